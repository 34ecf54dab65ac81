/* Going into the background, with the command's status and messages still reaching its caller. */
#pragma once

#include <stddef.h>

#include "fs/util/problem.h"

struct daemon {
    int ready_fd;
    int *inherited;
    size_t inherited_count;
};

/* Forks before any key is in memory, since memory locks are not inherited. The child returns true,
 * still on the terminal. The parent waits until the child has detached or ended, and returns false
 * with its status and no text. */
bool daemon_fork(struct daemon *daemon, struct problem *problem);

/* Lets go of the terminal and of every inherited descriptor, and lets the parent exit with 0. */
void daemon_detach(struct daemon *daemon);

void daemon_free(struct daemon *daemon);
