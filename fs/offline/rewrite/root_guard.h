/* Keeps the time and mode of the vault's root, where the journal itself and the vault file come
 * and go. They wait in an extended attribute, if the store has those, to outlive a kill. */
#pragma once

#include <sys/stat.h>

#include "fs/vault/keys/vault.h"

struct root_guard {
    int fd;
    struct timespec modified;
    mode_t mode;
};

/* Also lets the owner write to the root. For anyone else, nothing is kept. */
int root_guard_hold(struct root_guard *guard, const struct vault *vault);
void root_guard_release(const struct root_guard *guard);
