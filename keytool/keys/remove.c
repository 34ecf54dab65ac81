#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"

struct removal {
    const char *label;
    uint32_t number;
    unsigned format;
};

static enum edit_result remove_member(struct keyring *keyring, void *context,
                                      struct problem *problem)
{
    struct removal *removal = context;
    struct member *member = member_labelled(keyring, removal->label, problem);
    if (!member)
        return EDIT_FAILED;
    if (keyring->member_count == 1) {
        fail(problem, STATUS_FAILED,
             "\"%s\" is the last member, and nothing would open the vault; add another first",
             removal->label);
        return EDIT_FAILED;
    }
    keyring_remove_member(keyring, member);
    keyring_expose(keyring, removal_time_now());
    enum edit_result result = rotation_result(keyring_rotate(keyring), problem);
    removal->number = keyring_newest(keyring)->number;
    removal->format = keyring_format(keyring);
    return result;
}

bool command_remove(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    struct removal removal = {0};
    const struct option_spec options[] = {
        {.name = "label",
         .shown = "LABEL",
         .value = &removal.label,
         .required = true,
         .help = "the member to remove"},
        KEYHOLDER_OPTIONS(&holder),
        {0},
    };
    const struct usage usage = {"pcafs-keytool remove", "Removes a member, and rotates the keys.",
                                options};
    if (!options_parse(&usage, argc, argv, problem) ||
        !keyholder_change(&holder, remove_member, &removal, problem))
        return false;
    log_line("removed \"%s\"", removal.label);
    tell_of_rotation(holder.folder, removal.number);
    suggest_upgrade(
        holder.folder, removal.format,
        "a removed member who can write to the folder can still get at what is written later");
    return true;
}
