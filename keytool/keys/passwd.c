#include <string.h>

#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"
#include "keytool/keys/enrol.h"
#include "keytool/keys/warnings.h"

struct request {
    struct keyholder holder;
    const char *label;
    bool no_rotate;
    struct passphrase_source source;
    const char *cost;
};

struct replacement {
    bool rotate;
    /* As it was before the prompt. */
    struct member old;
    struct enrolment enrolment;
    uint32_t number;
};

/* NULL unless there is exactly one. */
static struct member *only_passphrase_member(struct keyring *keyring)
{
    struct member *found = NULL;
    for (size_t i = 0; i < keyring->member_count; i++) {
        if (keyring->members[i].kind != MEMBER_PASSPHRASE)
            continue;
        if (found)
            return NULL;
        found = &keyring->members[i];
    }
    return found;
}

/* A recovery key is for replacing a lost passphrase, so if there is only one passphrase member,
 * --label is not needed. */
static struct member *default_member(struct keyring *keyring, const struct vault *vault,
                                     struct problem *problem)
{
    struct member *member = keyring_find_key(keyring, vault_own_key_hash(vault));
    if (member && member->kind == MEMBER_RECOVERY)
        member = only_passphrase_member(keyring);
    if (member && member->kind == MEMBER_PASSPHRASE)
        return member;
    fail(problem, STATUS_USAGE,
         "you unlocked with a key; name the member whose passphrase is to change with --label");
    return NULL;
}

static bool choose_member(struct member *chosen, const struct vault *vault, const char *label,
                          struct problem *problem)
{
    struct keyring *keyring = vault_read_keyring(vault, problem);
    if (!keyring)
        return false;
    const struct member *member =
        label ? member_labelled(keyring, label, problem) : default_member(keyring, vault, problem);
    if (member)
        *chosen = *member;
    keyring_free(keyring);
    return member && (chosen->kind == MEMBER_PASSPHRASE ||
                      fail(problem, STATUS_USAGE,
                           "\"%s\" has a key, not a passphrase; add a new key and remove that one",
                           chosen->label));
}

static enum edit_result replace(struct keyring *keyring, void *context, struct problem *problem)
{
    struct replacement *replacement = context;
    struct member *old = keyring_find_key(keyring, replacement->old.key_hash);
    if (!old) {
        fail(problem, STATUS_BUSY, "\"%s\" was changed or removed meanwhile; try again",
             replacement->old.label);
        return EDIT_FAILED;
    }
    if (!members_add(keyring, replacement->enrolment.member, old, problem))
        return EDIT_FAILED;
    keyring_expose(keyring, removal_time_now());
    enum edit_result result =
        replacement->rotate ? rotation_result(keyring_rotate(keyring), problem) : EDIT_CHANGED;
    replacement->number = keyring_newest(keyring)->number;
    return result;
}

static bool change(struct replacement *replacement, struct vault *vault,
                   const struct request *request, struct kdf_cost cost, struct problem *problem)
{
    struct member *old = &replacement->old;
    if (!choose_member(old, vault, request->label, problem))
        return false;
    warn_of_mounts_losing_key(vault, old->key_hash, replacement->rotate);
    /* Without --kdf-cost, the new cost is never lower than the old. */
    struct kdf_cost old_cost = kdf_setting_cost(&old->sealed_seed.setting);
    if (!request->cost && old_cost.memory_kib > cost.memory_kib)
        cost = old_cost;
    if (!enrolment_with_passphrase(&replacement->enrolment, old->label, &request->source, cost,
                                   problem) ||
        !vault_change(vault, replace, replacement, problem))
        return false;
    log_line("changed the passphrase of \"%s\"", old->label);
    if (replacement->rotate)
        tell_of_rotation(request->holder.folder, replacement->number);
    else
        log_line("the old one, with an old copy of " VAULT_FILE_NAME
                 ", still opens every file until you rotate and rekey");
    return true;
}

bool command_passwd(int argc, char **argv, struct problem *problem)
{
    struct request request = {0};
    const struct option_spec options[] = {
        NEW_PASSPHRASE_OPTIONS(&request.source),
        {.name = "label",
         .shown = "LABEL",
         .value = &request.label,
         .help = "change another member's passphrase"},
        {.name = "no-rotate",
         .flag = &request.no_rotate,
         .help = "keep the generation, and so the write keys"},
        KDF_COST_OPTION(&request.cost),
        KEYHOLDER_OPTIONS(&request.holder),
        {0},
    };
    const struct usage usage = {"pcafs-keytool passwd",
                                "Changes a member's passphrase, and rotates the keys.", options};
    struct kdf_cost cost;
    if (!options_parse(&usage, argc, argv, problem) ||
        !kdf_cost_parse(&cost, request.cost, problem))
        return false;
    if (request.source.file && request.source.command)
        return fail(problem, STATUS_USAGE, "give --new-passfile or --new-extpass, not both");
    struct vault *vault = keyholder_unlock(&request.holder, VAULT_MUST_WRITE, problem);
    struct replacement replacement = {.rotate = !request.no_rotate};
    bool ok = vault && change(&replacement, vault, &request, cost, problem);
    enrolment_free(&replacement.enrolment);
    vault_close(vault);
    return ok;
}
