/* A bounded number of open directories. */
#pragma once

#include <sys/queue.h>

#include "fs/mount/mount.h"
#include "fs/vault/tree/dir.h"

struct cached_dir {
    struct dir dir;
    int64_t opened_at;
    /* The node table's lock guards these. The cache counts as a user while node is set. */
    struct node *node;
    unsigned users;
    TAILQ_ENTRY(cached_dir) by_age;
};

int dir_cache_init(struct mount *mount);
void dir_cache_destroy(struct mount *mount);

/* Opens the directory, and its ancestors, if need be. Call with no entry lock held. */
int dir_cache_get(struct mount *mount, struct node *node, struct cached_dir **cached);

/* NULL unless it is open already. */
struct cached_dir *dir_cache_peek(struct mount *mount, struct node *node);

void dir_cache_put(struct mount *mount, struct cached_dir *cached);

/* Closes the directory if it has been open for long, so that a new pin or a replacement shows. */
void dir_cache_expire(struct mount *mount, struct node *node);
