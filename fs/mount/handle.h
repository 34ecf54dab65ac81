/* One open() of a file. Opening and closing decide what the kernel may keep cached of it. */
#pragma once

#include "fs/mount/open_file.h"
#include "fs/vault/content/prefetch.h"
#include "fs/vault/content/read_trail.h"

struct handle {
    struct node *node;
    struct open_file *open;
    bool writes;
    /* Whether the pages that the kernel has from earlier are still right. */
    bool keeps_cache;
    bool is_first_ever;
    /* The kernel has looked the file up again after an ESTALE, and will not do so once more. */
    bool is_last_try;
    bool bypasses_cache;
    /* It bypasses a cache that other handles may use. See uncached.h. */
    bool is_admitted_uncached;
    struct prefetch prefetch;
    struct read_trail read_trail;
    /* For content_take_late_error(). */
    atomic_uint late_errors_seen;
    /* When close() was last called on it, or 0. */
    atomic_int_fast64_t flushed_at;
    int flock_fd; /* open->lock; -1 until needed */
    LIST_ENTRY(handle) of_file;
};

/* A file that was just made. Whoever takes over the descriptor sets it to -1. */
struct created {
    int *fd;
    const struct stat *status;
};

/* created is NULL for a file that was there before. caller is the thread that asks. */
int handle_open(struct mount *mount, struct handle **opened, struct node *node, bool writes,
                const struct created *created, pid_t caller);
void handle_close(struct mount *mount, struct handle *handle);

/* close() returns before the kernel releases the handle, so the caller's next request may arrive
 * first. A flush does not say whether it was for the last descriptor or for a duplicate, so this
 * guesses from how recent it was. */
bool handle_may_be_closing(const struct handle *handle);

/* Closes the handles that the kernel had no chance to release. */
void open_files_close_all(struct mount *mount);
