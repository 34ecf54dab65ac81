/* Subcommands, chosen from a table that also makes the help. */
#pragma once

#include <stdbool.h>

#include "fs/util/problem.h"

/* argv[0] is the subcommand's name. On false the problem gives the exit status, and its text is
 * printed unless it is empty. */
typedef bool command_function(int argc, char **argv, struct problem *problem);

struct command {
    const char *name;
    command_function *run;
    const char *summary;
};

struct command_set {
    const char *command; /* as typed: "pcafs-keytool" */
    const char *about;
    const struct command *commands; /* ends with {0} */
};

/* Runs the subcommand that argv[1] names. Stops after --help and --version as options_parse does.
 */
bool commands_run(const struct command_set *set, int argc, char **argv, struct problem *problem);
