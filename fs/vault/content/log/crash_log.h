/* A writable mount's crash log: the files that have records in it, and the thread that syncs them
 * so that it can be emptied. docs/architecture.md has the rules. Thread-safe. */
#pragma once

#include "fs/vault/content/log/logged_file.h"

struct crash_log;

struct crash_log_settings {
    int root_fd;
    /* A file may be held open after its last close, and its inode number stands for it. */
    bool store_is_local;
    /* Other mounts write the same files. */
    bool is_shared;
};

/* NULL if memory or threads run out. Where its files cannot be made, it is changes that fail. */
struct crash_log *crash_log_start(struct crash_log_settings settings);

/* Syncs all files and removes the log. False if one could not be stored: its part of the log then
 * stays for the next mount. No file may have an owner. Accepts NULL, as do the last three calls. */
bool crash_log_stop(struct crash_log *log);

/* Both make the caller the owner of the backing file's logged_file. If it has none, the first gives
 * NULL and the second makes one, or gives a negative errno with *added NULL. */
struct logged_file *crash_log_find(struct crash_log *log, int fd);
int crash_log_add(struct crash_log *log, struct logged_file **added, int fd);

/* The owner is done. The file stays in the log until it has been synced. */
void crash_log_release(struct crash_log *log, struct logged_file *file);

uint64_t crash_log_turn(const struct crash_log *log);

/* For a change that began in that turn and gave LOG_TURN_IS_OVER. */
int crash_log_end_turn(struct crash_log *log, uint64_t turn);

/* Whether backing_is_only_cached() is of use on this store. */
bool crash_log_store_tells_cached(const struct crash_log *log);

/* Gives a backing file's status the times, and the size, that its waiting blocks will bring. */
void crash_log_correct_status(struct crash_log *log, struct stat *status);

/* Call it after changing a mode, an owner, a time, an attribute or a name. The next fsync() of any
 * file then goes to that file, and not only to the log. */
void crash_log_note_metadata(struct crash_log *log);

/* Closes the files that have been deleted, so that their room is free. */
void crash_log_drop_deleted(struct crash_log *log);
