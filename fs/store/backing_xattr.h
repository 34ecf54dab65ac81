/* The store's own extended attributes. Arguments and results are those of the system calls, with
 * errors as negative errnos. No link is followed, and O_PATH descriptors will do. */
#pragma once

#include "fs/store/backing.h"

int backing_get_xattr(struct place place, const char *name, void *value, size_t capacity);
int backing_set_xattr(struct place place, const char *name, const void *value, size_t size,
                      int flags);
int backing_remove_xattr(struct place place, const char *name);
int backing_list_xattrs(struct place place, char *names, size_t capacity);
