/* Reading a vault file from its store. */
#pragma once

#include <sys/stat.h>

#include "crypto/format/vault_file.h"
#include "fs/vault/problem.h"

/* A descriptor, or -1. */
int vault_folder_open(const char *path, struct problem *problem);

/* Start it as STORED_FILE_CLOSED. */
struct stored_file {
    int fd;
    /* For messages. */
    char *path;
    /* As it was opened. Zero if it could not be. */
    struct stat status;
    uint8_t *head;
    struct vault_file file;
};

#define STORED_FILE_CLOSED \
    {                      \
        .fd = -1           \
    }
#define AUTO_STORED_FILE __attribute__((cleanup(stored_file_close)))

/* Each reads and parses the head: of a vault's own file, or of a copy of one. */
bool stored_file_open(struct stored_file *stored, int root_fd, const char *folder,
                      struct problem *problem);
bool stored_file_open_copy(struct stored_file *stored, const char *path, struct problem *problem);

void stored_file_close(struct stored_file *stored);

/* Checks all behind the head, in constant memory. */
bool stored_file_check_keys(const struct stored_file *stored, struct problem *problem);

/* With the members' public keys only if those are wanted. */
struct keyring *stored_file_unseal(const struct stored_file *stored,
                                   const struct identity *identity, bool with_public_keys,
                                   struct problem *problem);

/* Turns a verdict on it into a problem. True for VERDICT_OK. */
bool stored_file_report(const struct stored_file *stored, enum verdict verdict,
                        struct problem *problem);

/* Of the vault file as it is now. Zero if there is none. */
void vault_file_status(struct stat *status, int root_fd);

/* Whether both are of one file, with no change in between. */
bool status_unchanged(int root_fd, const struct stat *a, const struct stat *b);
