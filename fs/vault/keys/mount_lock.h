/* The lock that keeps repairs and re-keying away from writable mounts on this machine, whatever
 * their user or mount namespace. It does not hold up changes to the vault file. */
#pragma once

#include "fs/util/problem.h"

enum mount_lock_mode {
    /* A writable mount. */
    MOUNT_LOCK_SHARED,
    /* rekey, fsck --repair. */
    MOUNT_LOCK_EXCLUSIVE,
};

/* Needs no key. Gives a descriptor that holds the lock, also across fork(), until it is closed
 * or the process ends. Waits two seconds for a holder that is exiting, then gives -1 with
 * STATUS_BUSY. */
int mount_lock_take(const char *path, enum mount_lock_mode usage, struct problem *problem);
