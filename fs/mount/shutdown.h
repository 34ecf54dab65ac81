/* How a mount ends: by an unmount, a signal, or being idle. */
#pragma once

#include "fs/mount/mount.h"

/* Blocks the signals that end a mount, in this thread and those it starts, and returns a
 * descriptor for them. */
int shutdown_catch_signals(void);

/* Whether the mount point is still ours. After a lazy unmount we go on serving, and another mount
 * may have taken the path. */
bool shutdown_owns_mount_point(const struct mount *mount);

/* Returns when the loop can be stopped with no acknowledged write left in the kernel.
 * idle_seconds is 0 for never. */
void shutdown_wait(struct mount *mount, int signal_fd, uint64_t idle_seconds);
