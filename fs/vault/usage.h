/* The lock that keeps repairs and re-keying away from writable mounts on this machine, whatever
 * their user or mount namespace. It does not hold up changes to the vault file. */
#pragma once

#include "fs/vault/problem.h"

enum vault_usage {
    /* A writable mount. */
    VAULT_USAGE_SHARED,
    /* rekey, fsck --repair. */
    VAULT_USAGE_EXCLUSIVE,
};

/* Needs no key. Gives a descriptor that holds the lock, also across fork(), until it is closed
 * or the process ends. Waits two seconds for a holder that is exiting, then gives -1 with
 * STATUS_BUSY. */
int vault_lock_usage(const char *path, enum vault_usage usage, struct problem *problem);
