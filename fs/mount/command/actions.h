/* What pcafs does other than mounting. */
#pragma once

#include "fs/cli/commands.h"

/* Each takes the whole command line, without the option that chose it. */
command_function action_init;
command_function action_status;
command_function action_unmount;
