/* What keeps a mount busy. */
#pragma once

#include "fs/cli/mount_table.h"

/* Names the mounts inside it, and the processes that have a file, a mapping or their working
 * directory there, as in "vim (process 812), bash (process 790)". Only root sees the processes of
 * other users. The text is for free(), and empty if none is found. NULL if memory runs out. */
char *holders_describe(const struct mount_table *table, const struct mount_entry *mount);
