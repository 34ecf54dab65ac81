/* Answers to the kernel, with sizes, numbers and errors as users should see them. */
#pragma once

#include "fs/mount/mount.h"

/* result is 0 or a negative errno. Damage becomes EIO, and a log line with the node's path. Call
 * with no entry lock held. */
void reply_status(fuse_req_t request, struct node *node, int result);

/* status is the backing file's. */
void reply_attributes(fuse_req_t request, struct node *node, const struct stat *status);
struct fuse_entry_param describe_entry(struct mount *mount, struct node *node,
                                       const struct stat *status);

/* Hands the caller's reference on the node to the kernel. */
void reply_entry(fuse_req_t request, struct node *node, const struct stat *status);

double cache_seconds(const struct mount *mount);

__attribute__((format(printf, 3, 4))) void log_about(struct mount *mount, struct node *node,
                                                     const char *format, ...);
