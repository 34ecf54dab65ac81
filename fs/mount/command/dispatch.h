/* Telling from the command line whether pcafs is to mount or to do something else. */
#pragma once

#include "fs/cli/commands.h"

/* If an option such as --status is there, takes it out of the words and gives its action.
 * Otherwise NULL. A word without a dash never counts, since a vault may be called "init". */
command_function *dispatch_take_action(int *argc, char **argv);

/* After a mount has failed: if the words show a habit from another tool, rewrites the message to
 * give the right command. The status stays. */
void dispatch_explain_habit(int argc, char **argv, struct problem *problem);
