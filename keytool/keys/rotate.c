#include "fs/cli/options.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"

static enum edit_result rotate(struct keyring *keyring, void *number, struct problem *problem)
{
    enum edit_result result = rotation_result(keyring_rotate(keyring), problem);
    *(uint32_t *)number = keyring_newest(keyring)->number;
    return result;
}

bool command_rotate(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    const struct option_spec options[] = {KEYHOLDER_OPTIONS(&holder), {0}};
    const struct usage usage = {"pcafs-keytool rotate",
                                "Adds a generation of keys, which new files go to.", options};
    uint32_t number = 0;
    if (!options_parse(&usage, argc, argv, problem) ||
        !keyholder_change(&holder, rotate, &number, problem))
        return false;
    tell_of_rotation(holder.folder, number);
    return true;
}
