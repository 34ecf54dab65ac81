/* The ends of the names under which a directory shows entries that are not plainly its own. Each
 * mark ends in eight hex digits, a hash of the stored name. See docs/format-tree.md. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "crypto/format/name.h"

enum name_mark {
    /* NAME.conflict-1a2b3c4d: NAME is authentic. */
    MARK_CONFLICT,
    /* NAME.recovered-1a2b3c4d, or recovered-1a2b3c4d for an empty NAME: nothing is authentic. */
    MARK_RECOVERED,
};

/* False only if OpenSSL fails. */
bool name_mark_hash(uint32_t *hash, const char *stored_name);

/* Cuts the name if the mark needs the room. */
void name_mark_add(char name[NAME_PLAIN_MAX + 1], enum name_mark mark, uint32_t hash);

/* Whether the name ends like a marked one, and if so with which hash. */
bool name_mark_parse(uint32_t *hash, const char *name);

/* Gives a marked name the next hash, for when it is taken. */
void name_mark_advance(char *name);
