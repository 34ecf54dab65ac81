/* Transfers that carry on after a short count or a signal. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* Fewer than size bytes only at the end of the input. -1 with errno on failure. */
ssize_t read_whole(int fd, void *bytes, size_t size);

/* False with errno on failure. */
bool write_whole(int fd, const void *bytes, size_t size);

/* fsync(), for a folder or a file. A store that has none counts as done. */
bool sync_if_supported(int fd);

/* The folder that holds path. The caller frees it. NULL on failure. */
char *parent_of(const char *path);

/* sync_if_supported() for the folder that holds path. One that may not be opened counts as done. */
bool sync_parent(const char *path);
