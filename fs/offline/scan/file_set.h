/* Sets of stored files. A member is an inode together with its header, since some stores give one
 * inode number to several files. */
#pragma once

#include <stdbool.h>

#include "fs/offline/scan/salvage.h"
#include "fs/util/hash_table.h"

struct file_id {
    uint64_t device;
    uint64_t inode;
    uint64_t fingerprint;
};

struct file_id file_id_of(const struct salvage *file);

/* Start it zeroed. */
struct file_set {
    struct hash_table table;
};

bool file_set_has(const struct file_set *set, struct file_id id);

/* 0 or -ENOMEM. */
int file_set_add(struct file_set *set, struct file_id id);
void file_set_clear(struct file_set *set);
