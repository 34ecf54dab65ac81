#include "fs/cli/program.h"
#include "keytool/commands.h"

static const struct command commands[] = {
    /* {"name", command_name, "what it does"}, in the order of the help. */
    {0},
};

static bool run(int argc, char **argv, struct problem *problem)
{
    const struct command_set set = {
        "pcafs-keytool",
        "Creates pcafs vaults, manages their keys, and reads them without a mount.",
        commands,
    };
    return commands_run(&set, argc, argv, problem);
}

int main(int argc, char **argv)
{
    return program_main(run, argc, argv);
}
