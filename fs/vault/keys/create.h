/* Making a vault. */
#pragma once

#include "fs/vault/keys/members.h"

/* Stored names leave this much of the store's limit free, for a sync client's conflict suffix. */
#define CONFLICT_SUFFIX_ROOM 40
#define STORE_NAME_MIN (NAME_LIMIT_MIN + CONFLICT_SUFFIX_ROOM)
#define STORE_NAME_MAX 255

/* Whether the path is an empty folder, or could be made one. To ask before any prompt. */
bool vault_check_new(const char *path, struct problem *problem);

/* name_max is the store's limit on a name, or 0 to probe for it. A failure changes nothing. */
bool vault_create(const char *path, struct new_member *const *members, size_t member_count,
                  size_t name_max, unsigned format, struct problem *problem);
