/* The subcommands. Each is a file of its own, and has a row in main.c. */
#pragma once

#include "fs/cli/commands.h"

/* As in: command_function command_init; */
