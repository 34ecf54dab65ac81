/* Telling people why a vault file is not written under, and what to do about it. */
#pragma once

#include <limits.h>

#include "fs/util/problem.h"
#include "fs/vault/keys/state.h"
#include "fs/vault/keys/vault.h"

/* Whether a name in the vault's folder is that of a conflict copy of the vault file. */
bool is_copy_of_vault_file(const char *name);

/* Whether the vault's folder has a conflict copy of the vault file. If so, this gives its name. */
bool vault_find_conflict_copy(const struct vault *vault, char name[NAME_MAX + 1]);

/* Whether its vault file was refused in a conflict, so that a merge will make it writable. */
bool vault_awaits_merge(struct vault *vault);

/* Whether the vault file is refused, and is of format 2 or may have been put in the place of one
 * that is. The promise of that format must then be kept whatever the file says. */
bool vault_is_suspect(const struct vault *vault);

/* Makes the vault suspect if the standing calls for it. */
void vault_note_standing(struct vault *vault, enum standing standing);

/* Fails with STATUS_OUTDATED. Not for STANDING_CURRENT. */
bool fail_for_standing(const struct vault *vault, enum standing standing, struct problem *problem);
