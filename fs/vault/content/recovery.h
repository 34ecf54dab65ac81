/* What is done about the crash logs of mounts that died. */
#pragma once

#include "fs/store/backing.h"
#include "fs/vault/keys/vault.h"

/* Mends the files that the logs speak of, and deletes the logs. Call it before any other thread
 * uses the vault. If it gives a negative errno, it has logged why; the logs then stay, and files
 * are read through them. Under a write key they stay too, for a member. */
int recovery_run(struct vault *vault, bool store_is_local);

/* False if no log can speak of the entry with that status. It does not touch the store. */
bool recovery_may_concern(struct vault *vault, const struct stat *status);

/* Gives the status of the entry at place the stored size and mtime that it has through the logs. */
void recovery_correct_status(struct vault *vault, struct place place, struct stat *status);
