/* The changes that a handle makes to a file's content. Where the stored file must not be changed
 * under the keys that it has, or cannot be, they go through a draft that takes its place.
 * Arguments and results are those of content.h. */
#pragma once

#include "fs/mount/handle.h"

int file_change_write(struct mount *mount, struct handle *handle, const void *data, size_t size,
                      uint64_t offset);
int file_change_truncate(struct mount *mount, struct handle *handle, uint64_t size);
int file_change_allocate(struct mount *mount, struct handle *handle, int mode, uint64_t offset,
                         uint64_t size);
