/* Preserves the time and mode of the vault's root. The journal cannot, since making the journal
 * changes the root. They are saved in an extended attribute, if the store has those, so that they
 * outlive a kill. */
#pragma once

#include <sys/stat.h>

#include "fs/vault/keys/vault.h"

struct root_guard {
    int fd;
    struct timespec modified;
    mode_t mode;
};

/* Saves them, and makes the root writable for its owner. If we are not the owner, nothing is
 * preserved. */
int root_guard_hold(struct root_guard *guard, const struct vault *vault);
void root_guard_release(const struct root_guard *guard);
