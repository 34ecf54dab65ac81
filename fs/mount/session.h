#pragma once

#include "fs/mount/daemon.h"
#include "fs/mount/mount_options.h"

/* Mounts the vault and serves it until it is unmounted. daemon is NULL in the foreground. */
bool session_run(struct vault *vault, const char *mount_point, const struct mount_options *options,
                 struct daemon *daemon, struct problem *problem);
