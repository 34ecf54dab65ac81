#include "keytool/paper/paper.h"

#include <string.h>

#include "fs/util/log.h"
#include "keytool/common/commands.h"

bool paper_options_parse(const struct usage *usage, int argc, char **argv, struct problem *problem)
{
    if (!options_parse(usage, argc, argv, problem))
        return false;
    log_line("this mode is for study and not for secrets: the published scheme has known attacks");
    return true;
}

bool paper_find_trapdoor(size_t *number, const char *name, struct problem *problem)
{
    for (*number = 0; *number < TRAPDOOR_COUNT; ++*number)
        if (!name || strcmp(name, trapdoors[*number]->name) == 0)
            return true;
    return fail(problem, STATUS_USAGE, "--trapdoor is mceliece, niederreiter or rsa, not '%s'",
                name);
}

bool command_paper(int argc, char **argv, struct problem *problem)
{
    static const struct command commands[] = {
        {"keygen", command_paper_keygen, "make a key pair"},
        {"encrypt", command_paper_encrypt, "encrypt a message"},
        {"decrypt", command_paper_decrypt, "decrypt a message"},
        {"speed", command_paper_speed, "measure sizes and times"},
        {0},
    };
    const struct command_set set = {
        "pcafs-keytool paper",
        "Runs the schemes of the PCA paper exactly as published: for study, and not for secrets.",
        commands,
    };
    return commands_run(&set, argc, argv, problem);
}
