/* Recent names, each with its sealed form. Programs use a name several times in a row, and sealing
 * or opening it costs more than the call on the store. Both are pure functions of the IV and the
 * name, so an entry is never out of date. */
#pragma once

#include "fs/vault/tree/dir.h"

/* For the names of one vault. Any number of threads may use it at once. NULL if memory runs out. */
struct name_cache *name_cache_new(void);

/* Wipes the names. Accepts NULL. */
void name_cache_free(struct name_cache *cache);

/* name_seal() and name_open() under the directory's IV, through its cache if it has one. */
MUST_CHECK bool name_cache_seal(const struct dir *dir, struct sealed_name *sealed,
                                const char *name);
MUST_CHECK bool name_cache_open(const struct dir *dir, char name[NAME_PLAIN_MAX + 1],
                                const struct sealed_name *sealed);
