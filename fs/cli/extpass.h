/* Running the command of --extpass. */
#pragma once

#include <sys/types.h>

#include "fs/util/problem.h"

struct extpass {
    pid_t pid;
    int output; /* its standard output */
};

/* Starts the command through /bin/sh, with our standard input and error. */
bool extpass_start(struct extpass *child, const char *command, struct problem *problem);

/* Discards the rest of the output and waits. False unless the command exits with 0. Messages
 * never quote the command, which may hold the passphrase. */
bool extpass_finish(const struct extpass *child, struct problem *problem);
