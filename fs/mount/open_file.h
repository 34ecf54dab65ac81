/* What all handles of one file share: a backing descriptor, keys and locks. */
#pragma once

#include <sys/queue.h>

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

/* The node's open file with one more user, made if it has none. NULL if memory runs out. */
struct open_file *open_file_get(struct mount *mount, struct node *node);

/* The same, but NULL unless the file is open already. */
struct open_file *open_file_peek(struct mount *mount, struct node *node);
void open_file_put(struct mount *mount, struct node *node, struct open_file *open);

void open_file_expect_at_least(struct open_file *open, uint64_t size);
