/* One file of a mount's crash log. Errors are negative errnos.
 *
 * A position counts the bytes that were ever appended, so it is never used twice. Appending,
 * resetting and removing must not overlap; any thread may sync at any time. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "crypto/format/log_record.h"

/* No file is made larger, and no more of one is read. */
#define LOG_FILE_SIZE_MAX ((uint64_t)32 << 20)

/* It comes before every record, so syncing up to it does nothing and cannot fail. */
#define LOG_POSITION_DURABLE ((uint64_t)1)

struct log_file {
    int root_fd;
    /* Inode numbers on this store identify files. */
    bool has_stable_numbers;
    /* The store could say that this file's first bytes were only in its cache. */
    bool store_tells_cached;
    /* -1 until the file could be made. */
    int fd;
    struct log_head head;
    /* The positions of the file's first byte, and of its next record. */
    uint64_t start;
    _Atomic uint64_t end;

    /* Lets one sync serve all who wait. */
    pthread_mutex_t sync_lock;
    char *name;           /* sync_lock */
    bool name_is_durable; /* sync_lock */
    _Atomic uint64_t synced;
    /* Of a failed sync. Nothing behind synced can be relied on, until the next reset. */
    atomic_int error;
};

/* Makes the file if it can, with room for the largest record. Otherwise appending tries again. */
void log_file_init(struct log_file *file, int root_fd, bool has_stable_numbers);

/* keep leaves it in the store, for the next mount to replay. */
void log_file_destroy(struct log_file *file, bool keep);

/* Deletes a log file, and leaves the root its time. */
void log_file_unlink(int root_fd, const char *name);

/* The bytes that its records take. */
uint64_t log_file_used(const struct log_file *file);

/* Puts the epoch into front. After a failure the file is as it was. */
int log_file_append(struct log_file *file, uint8_t *front, size_t front_size, const uint8_t *blocks,
                    size_t blocks_size);

/* Copies the file to a new name if someone has deleted it. It must not overlap appending. */
int log_file_keep_named(struct log_file *file);

/* Returns once all before the position is durable. */
int log_file_sync(struct log_file *file, uint64_t position);

/* Drops the records, durably. If kept is set, they stay in the store instead, under the name that
 * goes there, and a new file is made. The caller frees that name. */
void log_file_reset(struct log_file *file, char **kept);

/* Gives back the room that an empty file has beyond its reserve. */
void log_file_trim(struct log_file *file);
