/* What remains in a directory that looks empty to the user. */
#pragma once

#include "fs/vault/tree/dir.h"

/* Deletes the format's own files, the pin last, and moves foreign entries aside. Gives -ENOTEMPTY,
 * with nothing changed, if there is an entry of the user's, even one whose name is damaged. */
int leftovers_clear(const struct dir *dir);

/* Makes a new folder under pcafs.aside, named after the reason and the time, and returns its
 * descriptor. */
int aside_folder_create(struct vault *vault, const char *reason, char name[64]);
