/* How both programs start and end. */
#pragma once

#include "fs/cli/commands.h"

/* The whole of main(). Opens any of descriptors 0 to 2 that is closed, turns core dumps off,
 * checks PCAFS_CPU and calls run. Then it prints the problem, if there is one, and gives the exit
 * status, which is a failure if standard output could not be written. */
int program_main(command_function *run, int argc, char **argv);
