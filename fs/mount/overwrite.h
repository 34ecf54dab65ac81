/* Overwriting, under a write key, a file whose keys the mount does not have. The new bytes go to a
 * draft, from the start and without a gap. The draft takes the file's place as soon as none of the
 * old bytes are to remain. Whatever needs old bytes gives -EACCES, and the log says what to do. */
#pragma once

#include "fs/mount/handle.h"

/* Whether the file has content that this mount cannot read. */
bool overwrite_is_needed(struct mount *mount, const struct handle *handle);

/* For open() without O_TRUNC: refuses what cannot lead anywhere, and sets direct_io if need be. */
int overwrite_prepare(struct mount *mount, struct handle *handle, struct fuse_file_info *info);

/* Logs that the action would need the old content, and returns -EACCES. */
int overwrite_refuse(struct mount *mount, const struct handle *handle, const char *action);

/* For fsync() and close(): fails while written bytes wait in a draft. */
int overwrite_check_finished(struct mount *mount, const struct handle *handle);

/* These two are only for such a file, and need the open file's lock. The size must not be 0. */
int overwrite_write(struct mount *mount, struct handle *handle, const void *data, size_t size,
                    uint64_t offset);
int overwrite_truncate(struct mount *mount, struct handle *handle, uint64_t size);
