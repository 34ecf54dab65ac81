#pragma once

#include "fs/util/problem.h"
#include "fs/vault/keys/vault.h"

/* Retires each generation that was already old when the vault was opened, and
 * whose number is not in in_use. Generations that share a number stay or go together. Whatever
 * replaced their files must have been synced first. The keyring keeps them, so that they can be
 * brought back. */
bool vault_retire_generations(struct vault *vault, const uint32_t *in_use, size_t in_use_count,
                              size_t *retired_count, struct problem *problem);

/* Wipes every retired generation from the vault file, for good. */
bool vault_destroy_retired(struct vault *vault, size_t *destroyed_count, struct problem *problem);
