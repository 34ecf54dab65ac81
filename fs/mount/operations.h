/* The FUSE operations. Each ops_*.c file fills in its part of the table. */
#pragma once

#include "fs/mount/dir_cache.h"
#include "fs/mount/handle.h"

struct fuse_lowlevel_ops operations_for(const struct mount *mount);

void add_attribute_operations(struct fuse_lowlevel_ops *operations);
void add_directory_operations(struct fuse_lowlevel_ops *operations);
void add_entry_operations(struct fuse_lowlevel_ops *operations);
void add_file_operations(struct fuse_lowlevel_ops *operations);
void add_lock_operations(struct fuse_lowlevel_ops *operations);
void add_xattr_operations(struct fuse_lowlevel_ops *operations);

static inline void *handle_of(const struct fuse_file_info *info)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel hands back the pointer we gave it. */
    return (void *)(uintptr_t)info->fh;
}

/* 0 if the vault may be changed now. Follows a changed vault file. */
int check_writable(struct mount *mount);

/* Opens a node's file as the flags in info ask, and puts the handle there. created is as for
 * handle_open(). */
int file_open(fuse_req_t request, struct node *node, struct fuse_file_info *info,
              const struct created *created);
int file_truncate(fuse_req_t request, struct handle *handle, uint64_t size);
