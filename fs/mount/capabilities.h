/* A node's file capability. Arguments and results are those of getxattr() and setxattr(). */
#pragma once

#include "fs/mount/locate.h"

/* Gives CAPABILITY_VOID for one that does not hold, for whatever reason. */
int capability_get_at(struct mount *mount, const struct location *location, void *value,
                      size_t capacity);
int capability_set_at(struct mount *mount, const struct location *location, const void *value,
                      size_t size, int flags);
