/* Reading a vault file from its store. */
#pragma once

#include <sys/stat.h>

#include "crypto/format/vault_file.h"
#include "fs/util/problem.h"

/* A descriptor, or -1. */
int vault_folder_open(const char *path, struct problem *problem);

/* Start it as LOADED_VAULT_FILE_CLOSED. */
struct loaded_vault_file {
    int fd;
    /* For messages. */
    char *path;
    /* As it was opened. Zero if it could not be. */
    struct stat status;
    uint8_t *head;
    struct vault_file file;
};

#define LOADED_VAULT_FILE_CLOSED \
    {                            \
        .fd = -1                 \
    }
#define AUTO_LOADED_VAULT_FILE __attribute__((cleanup(loaded_vault_file_close)))

/* Each reads and parses the head: of a vault's own file, or of a copy of one. */
bool vault_file_load(struct loaded_vault_file *stored, int root_fd, const char *folder,
                     struct problem *problem);
bool vault_file_load_copy(struct loaded_vault_file *stored, const char *path,
                          struct problem *problem);

void loaded_vault_file_close(struct loaded_vault_file *stored);

/* Checks the sealed public keys that follow the head against their digests, in constant memory. */
bool loaded_vault_file_check_keys(const struct loaded_vault_file *stored, struct problem *problem);

/* With the members' public keys only if those are wanted. */
struct keyring *loaded_vault_file_unseal(const struct loaded_vault_file *stored,
                                         const struct identity *identity, bool with_public_keys,
                                         struct problem *problem);

/* Turns a verdict on it into a problem. True for VERDICT_OK. */
bool loaded_vault_file_report(const struct loaded_vault_file *stored, enum verdict verdict,
                              struct problem *problem);

/* Of the vault file as it is now. Zero if there is none. */
void vault_file_status(struct stat *status, int root_fd);

/* Whether both are of one file, with no change in between. */
bool status_unchanged(int root_fd, const struct stat *a, const struct stat *b);
