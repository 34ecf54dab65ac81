#include <inttypes.h>

#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"

/* The number stays 0 if there is nothing to do. */
static enum edit_result upgrade(struct keyring *keyring, void *number, struct problem *problem)
{
    if (keyring_format(keyring) == VAULT_FORMAT_MAX)
        return EDIT_UNCHANGED;
    enum edit_result result = rotation_result(keyring_upgrade(keyring), problem);
    *(uint32_t *)number = keyring_newest(keyring)->number;
    return result;
}

static void tell_of_upgrade(const char *folder, uint32_t number)
{
    log_line("upgraded to format %d, which older releases refuse; new files now go to generation "
             "%" PRIu32 "; back up %s/" VAULT_FILE_NAME " again",
             VAULT_FORMAT_MAX, number, folder);
    log_line("passphrases, key files and recovery keys go on working; write keys must be made "
             "again: pcafs-keytool write-key %s -o FILE",
             folder);
    log_line("former members and old write keys can still read the files that they could, read and "
             "forge older links and attributes, and plant files, until you run: "
             "pcafs-keytool rekey %s",
             folder);
}

bool command_upgrade(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    const struct option_spec options[] = {KEYHOLDER_OPTIONS(&holder), {0}};
    const struct usage usage = {"pcafs-keytool upgrade",
                                "Moves a vault to format 2, and rotates the keys.\n"
                                "It replaces only " VAULT_FILE_NAME ", and cannot be undone.",
                                options};
    uint32_t number = 0;
    if (!options_parse(&usage, argc, argv, problem) ||
        !keyholder_change(&holder, upgrade, &number, problem))
        return false;
    if (number == 0)
        log_line("%s has format %d already", holder.folder, VAULT_FORMAT_MAX);
    else
        tell_of_upgrade(holder.folder, number);
    return true;
}
