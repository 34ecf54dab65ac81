/* Calls on an entry that work whatever its mode and that of its directory, if they are ours. The
 * modes are widened for one call at most. Errors are negative errnos. */
#pragma once

#include "crypto/base/shake.h"
#include "crypto/format/name.h"
#include "fs/store/backing.h"
#include "fs/vault/keys/vault.h"
#include "fs/vault/tree/link.h"

/* Runs action while the owner may search the entry's directory, and has needed on the entry. */
int access_entry(struct place place, mode_t needed, int (*action)(void *), void *context);

int access_stat(struct place place, struct stat *status);

/* Opens a regular file for reading. */
int access_open(struct place place, struct stat *status);

/* As link_read(). */
int access_read_link(struct vault *vault, struct place place, struct link *link);

/* Opens the directory above fd, and gives -ESTALE unless it is the expected one. */
int access_open_parent(int fd, int flags, const struct stat *expected);

/* One extended attribute, as the store has it. It lasts until the visitor returns. */
typedef int stored_xattr_visitor(void *context, const char *name, struct span value);

/* Stops at the first negative result, and returns it. */
int access_each_xattr(const struct vault *vault, struct place place, stored_xattr_visitor *visit,
                      void *context);
