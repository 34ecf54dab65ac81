/* Transfers that carry on after a short count or a signal, and syncs. Errors are negative errnos.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* Returns the count, which is below size only at the end of the input. */
ssize_t read_fully(int fd, void *bytes, size_t size);

int write_fully(int fd, const void *bytes, size_t size);

/* fsync(), for a folder or a file. On a store that has no fsync() it succeeds. */
int fsync_if_supported(int fd);

/* fsync_if_supported(), then close(). *fd becomes -1 unless the sync fails. */
int fsync_and_close(int *fd);

/* The folder that holds path. The caller frees it. NULL on failure. */
char *parent_of(const char *path);

/* fsync_if_supported() for the folder that holds path. It succeeds if the user may not open that
 * folder. */
int fsync_parent(const char *path);
