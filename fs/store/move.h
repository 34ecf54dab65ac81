/* Moving entries within a store. Two of its paths may lie on two file systems: a subvolume, a
 * mount, a project quota or a branch of a union makes rename() refuse with EXDEV, and only trying
 * tells for sure. Errors are negative errnos. */
#pragma once

#include "fs/store/backing.h"

/* Gives -EEXIST rather than replace an entry. It widens no mode. */
int rename_to_new(struct place from, struct place to);

/* Copies an entry of any kind to a new name, a directory with all that is in it. Keeps holes,
 * owners, attributes, modes and times, and fails if it cannot. The copy is synced, but not the
 * directory that it is in. A failure may leave a part of it. */
int backing_copy(struct place from, struct place to);

/* rename_to_new() or, between file systems, a copy that is synced before the original is deleted.
 * Such a copy keeps of owners, attributes, modes and times what it may. */
int backing_move(struct place from, struct place to);
