/* Putting a vault file into its store. */
#pragma once

#include "fs/store/reserved_names.h"
#include "fs/vault/keys/vault_file_load.h"

/* Keeps other changes of the vault file out. Gives a descriptor for vault_file_unlock(), or -1. */
int vault_file_lock(int root_fd, const char *folder, struct problem *problem);

/* Accepts -1. */
void vault_file_unlock(int root_fd, int lock_fd);

/* Atomically, and synced. The new file gets the mode, owner and ACL of the old one, and is given
 * up with STATUS_BUSY if that has been replaced meanwhile. old is NULL for a new vault. */
bool vault_file_save(int root_fd, const char *folder, const struct keyring *keyring,
                     const struct loaded_vault_file *old, struct problem *problem);
