/* The stored names of the marked names that listings have shown. A marked name cannot be turned
 * into its stored name, so without this each use of one would read its whole directory.
 * There is one table for the process. It holds no plain name, and all calls are thread-safe. */
#pragma once

#include <limits.h>

#include "fs/vault/tree/dir.h"

/* Does nothing if memory runs out. */
void name_hint_remember(const struct dir *dir, const char *shown_name, const char *stored_name);

/* The entry may have gone, or changed its name, since. */
bool name_hint_recall(char stored_name[NAME_MAX + 1], const struct dir *dir,
                      const char *shown_name);
