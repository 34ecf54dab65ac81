/* What init and passwd say before they do something that the user may not have meant. */
#pragma once

#include "fs/util/problem.h"
#include "fs/vault/keys/vault.h"

/* Warns if the folder lies inside a vault, and at a terminal asks. False if the user declines. */
bool confirm_if_inside_vault(const char *folder, struct problem *problem);

/* Names the writable mounts of the vault, in our mount namespace, that lose their key when that of
 * this member is replaced. */
void warn_of_mounts_losing_key(const struct vault *vault, const uint8_t key_hash[HASH_SIZE],
                               bool rotates);
