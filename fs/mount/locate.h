/* From what the kernel names, a node or a name in a directory, to a place in the backing store.
 * A node whose file is gone gives -ESTALE, on which the kernel looks the path up again. */
#pragma once

#include "fs/mount/dir_cache.h"
#include "fs/vault/tree/entry.h"

/* A name in a directory, whether or not it exists. Finding it takes no entry lock. */
struct child {
    struct node *parent;
    struct cached_dir *cached;
    struct entry entry;
    struct entry_lock lock;
};

int child_find(struct mount *mount, struct child *child, fuse_ino_t parent, const char *name);
void child_release(struct mount *mount, struct child *child);

/* Takes the entry lock of one name, or of two if other is not NULL. */
void child_lock(struct mount *mount, struct child *child, const struct child *other,
                bool exclusive);
void child_unlock(struct mount *mount, struct child *child);

/* Where a node's file is. The place stays right until location_release(). */
struct location {
    struct place place;
    struct stat status;

    struct node *node;
    bool owns_descriptor;
    struct open_file *open;
    struct node *parent;
    struct entry_lock lock;
    struct cached_dir *cached;
    char stored_name[NAME_MAX + 1];
};

/* Uses the descriptor of an open file, which also works once it has no name. */
int locate(struct mount *mount, struct location *location, struct node *node);

/* Takes the entry lock of a second name as well, if one is given. */
int locate_by_name(struct mount *mount, struct location *location, struct node *node,
                   const struct child *also_locked);

/* A file that has lost its name, but is held for a retry, is given by descriptor. */
int locate_named_or_held(struct mount *mount, struct location *location, struct node *node);

void location_release(struct mount *mount, struct location *location);

/* The node's plain path, for messages. The caller frees it. Call with no entry lock held. */
char *plain_path_of(struct mount *mount, struct node *node);
