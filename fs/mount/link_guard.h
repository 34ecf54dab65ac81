/* Keeps a link that a write key or a removed member may have made from leading a member's writes
 * out of the mount. The kernel does not say whether it reads a link in order to follow it, so such
 * a link is not read at all. */
#pragma once

#include "fs/mount/mount.h"
#include "fs/vault/tree/link.h"

/* Whether the mount judges links. One that is read-only because its vault file is refused does. */
bool link_guard_is_on(const struct mount *mount);

/* Reads the node's link, and gives -EACCES, with a line in the log, for one that must not be
 * followed. Call with no entry lock held. */
int link_guard_read(struct mount *mount, struct node *node, struct link *link);
