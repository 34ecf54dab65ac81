/* From a plain path to its stored entry, and back. Paths start at the vault's root, with or without
 * a slash, and may have any length. */
#pragma once

#include "fs/store/backing.h"
#include "fs/util/problem.h"
#include "fs/vault/tree/stored_name.h"

struct resolved {
    /* The entry itself if it is a directory, and otherwise the one that holds it. */
    struct dir dir;
    /* Empty for a directory. */
    char stored_name[NAME_MAX + 1];
    /* As stored. */
    struct stat status;
    /* Without links, "." or "..". Both are empty for the root. */
    char *path;
    char *stored_path;
};

#define RESOLVED_NOTHING ((struct resolved){.dir.fd = -1})
#define AUTO_RESOLVED __attribute__((cleanup(resolved_free)))

/* Follows symbolic links that stay within the vault; one at the end only if follow is set.
 * Free the result even after a failure. */
bool resolve_path(struct resolved *resolved, struct vault *vault, const char *path, bool follow,
                  struct problem *problem);

/* Whether the way from a directory to the path's last name leads out of the vault, or cannot be
 * judged. A way that ends at a missing name does not. */
bool resolve_may_leave_vault(struct vault *vault, const char *directory, const char *path);

/* Sets only the two paths. The last entry need not exist any more. */
bool resolve_stored_path(struct resolved *resolved, struct vault *vault, const char *stored_path,
                         struct problem *problem);

void resolved_free(struct resolved *resolved);
