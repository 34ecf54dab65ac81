/* Putting a vault file into its store. */
#pragma once

#include "fs/vault/stored_file.h"

#define VAULT_LOCK_NAME "pcafs.lock"

/* Keeps other changes of the vault file out. Gives a descriptor for stored_file_unlock(), or -1. */
int stored_file_lock(int root_fd, const char *folder, struct problem *problem);

/* Accepts -1. */
void stored_file_unlock(int root_fd, int lock_fd);

/* Atomically, and synced. The new file gets the mode, owner and ACL of the old one, and is given
 * up with STATUS_BUSY if that has been replaced meanwhile. old is NULL for a new vault. */
bool stored_file_write(int root_fd, const char *folder, const struct keyring *keyring,
                       const struct stored_file *old, struct problem *problem);
