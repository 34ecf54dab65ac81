/* While a directory is read file by file, another core opens the headers of the files that are
 * still to come. Decoding one takes longer than all else in reading a small file. */
#pragma once

#include "fs/mount/mount.h"

/* NULL if it cannot help this mount, or memory runs out. The other calls accept that. */
struct scout *scout_new(struct mount *mount);

/* Call it before the mount's pool is stopped. */
void scout_free(struct scout *scout);

/* Tells it of a file that is being opened for the first time, to be read. It does not wait for
 * the store. */
void scout_note_open(struct scout *scout, struct node *node);
