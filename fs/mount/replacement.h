/* A draft that takes the place of an open file: under its names, its handles and its locks.
 * The first two calls need the open file's lock, and give 0 or a negative errno. */
#pragma once

#include "fs/mount/handle.h"

/* Gives the open file an empty draft for the caller to fill, and keeps other mounts from writing
 * the file. Both last until open_file_drop_draft(), which is also due after a failure. */
int replacement_begin(struct mount *mount, struct handle *handle);

/* If it fails, the file is as it was, unless the store has failed half way. Afterwards the draft
 * is only good for open_file_drop_draft(). */
int replacement_commit(struct mount *mount, struct handle *handle);

/* Why one of them failed and what to do about it, as a clause for the log. */
const char *replacement_describe_error(int error);
