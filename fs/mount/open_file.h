/* What all handles of one file share: a backing descriptor, keys and locks. */
#pragma once

#include "fs/mount/mount.h"

struct open_file {
    /* The node table's lock guards both. content is set once, and lasts as long as any user. */
    unsigned users;
    struct content *content;

    pthread_mutex_t lock;
    bool is_writable;                /* lock */
    unsigned writers;                /* lock */
    LIST_HEAD(, handle) handles;     /* lock */
    LIST_HEAD(, lock_owner) lockers; /* lock */

    /* What the kernel takes the size to be. If the file ends up otherwise, its node is retired. */
    atomic_uint_fast64_t expected_size;
    atomic_bool write_failed;
};

struct handle {
    struct node *node;
    struct open_file *open;
    bool writes;
    /* Whether the pages that the kernel has from earlier are still right. */
    bool keeps_cache;
    bool is_first_ever;
    /* When close() was last called on it, or 0. */
    atomic_int_fast64_t flushed_at;
    int flock_fd; /* open->lock; -1 until needed */
    LIST_ENTRY(handle) of_file;
};

/* Takes over created_fd, the descriptor of a file just made, unless that is -1. */
int handle_open(struct mount *mount, struct handle **opened, struct node *node, bool writes,
                int created_fd);
void handle_close(struct mount *mount, struct handle *handle);

/* close() returns before the kernel releases the handle, so what comes next may overtake that.
 * Only time tells such a close() from that of a duplicate descriptor. */
bool handle_may_be_closing(const struct handle *handle);

/* The node's open file with one more user, or NULL. */
struct open_file *open_file_peek(struct mount *mount, struct node *node);
void open_file_put(struct mount *mount, struct node *node, struct open_file *open);

void open_file_expect_at_least(struct open_file *open, uint64_t size);

/* Closes the handles that the kernel had no chance to release. */
void open_files_close_all(struct mount *mount);
