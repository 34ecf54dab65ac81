/* What is on the disk, and putting it there. Errors are negative errnos. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* fdatasync() or fsync(). A store that has neither counts as done. */
int backing_sync(int fd, bool data_only);

/* True only if the store says that nothing from offset to the file's end has reached the disk.
 * ext4, XFS and Btrfs can say so. */
bool backing_is_only_cached(int fd, uint64_t offset);

/* Lets the kernel free its cache of a range. Bytes that are only cached are left alone, as this
 * would send them to the disk early. */
void backing_uncache(int fd, uint64_t offset, uint64_t size);

/* In nanoseconds since 1970, or 0 if the store keeps none. With the inode number, it tells a file
 * from its copies. */
uint64_t backing_birth_time(int fd);
