/* Extended attributes. Only the "user." namespace exists; any other gives -EOPNOTSUPP.
 * Arguments and results are those of the system calls, with errors as negative errnos. */
#pragma once

#include "fs/store/backing.h"
#include "fs/vault/keys/vault.h"

bool xattr_is_supported(const char *name);

/* Whether this error from listing attributes means that the store has none. */
bool xattr_store_has_none(const struct vault *vault, int error);

/* -EBADMSG if the stored value is not authentic. */
int xattr_get(const struct vault *vault, struct place place, const char *name, void *value,
              size_t capacity);
int xattr_set(const struct vault *vault, struct place place, const char *name, const void *value,
              size_t size, int flags);
int xattr_remove(const struct vault *vault, struct place place, const char *name);

/* Attributes that are not authentic are left out, and counted in *damaged. */
int xattr_list(const struct vault *vault, struct place place, char *names, size_t capacity,
               size_t *damaged);
