/* Taking a FUSE mount away: by the system call as root, and otherwise through fusermount3. */
#pragma once

#include "fs/util/problem.h"

enum unmount_mode {
    /* Fails with STATUS_BUSY while any process has a file or its working directory there. */
    UNMOUNT_UNLESS_BUSY,
    /* Frees the path at once, whoever uses it. For a mount whose daemon is gone. */
    UNMOUNT_DEAD,
};

bool unmount_path(const char *mount_point, enum unmount_mode mode, struct problem *problem);
