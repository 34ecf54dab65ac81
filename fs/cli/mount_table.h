/* What is mounted in our mount namespace, from /proc/self/mountinfo. Asks no file system. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

#include "fs/util/problem.h"

#define PCAFS_MOUNT_TYPE "fuse.pcafs"

/* The texts are unescaped, and point into line. */
struct mount_entry {
    char *line;
    unsigned long id;
    unsigned long parent_id;
    dev_t device;
    const char *mount_point;
    const char *flags; /* of this mount point, as in "rw,nosuid" */
    const char *type;
    const char *source;
    /* Of a FUSE mount: who made it. Otherwise root. */
    uid_t owner;
    gid_t group;
};

struct mount_table {
    size_t count;
    struct mount_entry *entries;
};

/* Free the table whatever the result. */
bool mount_table_read(struct mount_table *table, struct problem *problem);
void mount_table_free(struct mount_table *table);

#define AUTO_MOUNT_TABLE __attribute__((cleanup(mount_table_free)))

/* The topmost mount on an absolute path without symbolic links, or NULL. */
const struct mount_entry *mount_table_find(const struct mount_table *table, const char *path);

bool mount_entry_is_fuse(const struct mount_entry *entry);
bool mount_entry_has_flag(const struct mount_entry *entry, const char *flag);
