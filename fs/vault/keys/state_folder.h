/* The files of $XDG_STATE_HOME/pcafs. Each is a record with a name such as vault-KEY. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

#define RECORD_KEY_SIZE ((size_t)16)

struct record_name {
    char text[sizeof "revision-" + 2 * RECORD_KEY_SIZE];
};

/* The prefix is no longer than "revision-". */
struct record_name record_name(const char *prefix, const uint8_t key[RECORD_KEY_SIZE]);

/* Creates the folder if need be. Gives -1 if there is none, which works as a machine that has seen
 * nothing. A mount opens it first: it may come to cover the folder, and must not call itself. */
int state_folder_open(void);

/* A descriptor of the folder that keeps other writers out until it is closed, or -1. */
int state_folder_lock(int state_fd);

/* How many bytes it read: 0 if there is no such record. */
size_t state_record_read(int folder_fd, struct record_name name, void *bytes, size_t size);

/* Each is atomic and synced, and needs the lock. */
bool state_record_write(int folder_fd, struct record_name name, const void *bytes, size_t size);
bool state_record_delete(int folder_fd, struct record_name name);
