#pragma once

#include <sys/types.h>

#include "fs/util/problem.h"

/* Checks, before any prompt, that the vault can be mounted there. Returns the absolute path, which
 * the caller frees. */
char *mount_point_check(const char *path, const char *vault_folder, struct problem *problem);

/* Files there were probably saved while the vault was not mounted. */
void mount_point_warn_if_not_empty(const char *path);

/* The device number of what is mounted there now, or 0. Asks no FUSE daemon. */
dev_t mount_point_device(const char *path);
