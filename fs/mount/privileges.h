/* Doing for a caller what a local file system would do by itself. */
#pragma once

#include "fs/mount/handle.h"

/* Lets root's threads change their file system ids and keep their capabilities: the kernel has
 * checked the caller's access already, with groups that we do not know. Call before any thread
 * starts. */
bool privileges_prepare(void);

/* Entries made between these two belong to the caller from the start. */
void act_as_caller(fuse_req_t request);
void act_as_self(struct mount *mount);

/* After a caller without CAP_FSETID has changed a file, it is no longer set-user-ID or
 * set-group-ID. */
int drop_set_id_bits(fuse_req_t request, const struct handle *handle);

/* The store has dropped what it would for us. This drops the rest of what it would for the caller.
 * before is the entry's status before the change. */
int drop_set_id_bits_after_chown(fuse_req_t request, struct place place, const struct stat *before);

/* Setting an access ACL is a chmod, so it costs a caller outside the group set-group-ID. */
int drop_set_group_id_after_acl(fuse_req_t request, struct place place);

/* The caller's umask applies unless the directory has a default ACL, which the store applies. */
mode_t mode_for_new_entry(fuse_req_t request, int directory_fd, mode_t mode);
