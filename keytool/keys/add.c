#include <string.h>

#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"
#include "keytool/keys/enrol.h"

struct request {
    struct keyholder holder;
    const char *label;
    const char *recipient;
    bool recovery_key;
    struct passphrase_source source;
    struct kdf_cost cost;
    char key_file_label[LABEL_MAX + 1];
};

struct addition {
    struct enrolment enrolment;
    char fingerprint[FINGERPRINT_TEXT_SIZE];
};

static enum edit_result add_member(struct keyring *keyring, void *context, struct problem *problem)
{
    struct addition *addition = context;
    if (!members_add(keyring, addition->enrolment.member, NULL, problem))
        return EDIT_FAILED;
    if (!fingerprint_text(addition->fingerprint,
                          keyring->members[keyring->member_count - 1].key_hash))
        addition->fingerprint[0] = '\0';
    return EDIT_CHANGED;
}

/* The label is checked before the prompt, and again under the lock. */
static bool ask_for_passphrase(struct enrolment *enrolment, const struct vault *vault,
                               const struct request *request, struct problem *problem)
{
    struct keyring *keyring = vault_read_keyring(vault, problem);
    bool unused = keyring && label_check_unused(keyring, request->label, problem);
    keyring_free(keyring);
    return unused && enrolment_with_passphrase(enrolment, request->label, &request->source,
                                               request->cost, problem);
}

static bool add(struct addition *addition, const struct request *request, struct problem *problem)
{
    struct enrolment *enrolment = &addition->enrolment;
    if (request->recipient &&
        !enrolment_with_key_file(enrolment, request->label, request->recipient, problem))
        return false;
    if (request->recovery_key && !enrolment_for_recovery(enrolment, request->label, problem))
        return false;
    struct vault *vault = keyholder_unlock(&request->holder, VAULT_MUST_WRITE, problem);
    bool ok = vault &&
              (enrolment->member || ask_for_passphrase(enrolment, vault, request, problem)) &&
              vault_change(vault, add_member, addition, problem);
    vault_close(vault);
    if (!ok)
        return false;
    log_line("added \"%s\" with the fingerprint %s", request->label, addition->fingerprint);
    return !request->recovery_key || recovery_key_print(enrolment, request->label, problem);
}

static bool settle_label(struct request *request, struct problem *problem)
{
    if (!request->label && request->recipient) {
        label_of_key_file(request->key_file_label, request->recipient);
        request->label = request->key_file_label;
    }
    if (!request->label && request->recovery_key)
        request->label = RECOVERY_LABEL;
    return request->label ? label_check(request->label, problem)
                          : fail(problem, STATUS_USAGE, "name the new member with --label");
}

bool command_add(int argc, char **argv, struct problem *problem)
{
    struct request request = {0};
    const char *cost = NULL;
    const struct option_spec options[] = {
        {.name = "label", .shown = "LABEL", .value = &request.label, .help = "what to call it"},
        {.name = "recipient",
         .shown = "FILE",
         .value = &request.recipient,
         .help = "its public key"},
        {.name = "recovery-key",
         .flag = &request.recovery_key,
         .help = "print a recovery key for it"},
        NEW_PASSPHRASE_OPTIONS(&request.source),
        KDF_COST_OPTION(&cost),
        KEYHOLDER_OPTIONS(&request.holder),
        {0},
    };
    const struct usage usage = {"pcafs-keytool add",
                                "Adds a member, who can then read all files and manage the keys.\n"
                                "Unless it is given a key, it asks for the member's passphrase.",
                                options};
    if (!options_parse(&usage, argc, argv, problem) ||
        !kdf_cost_parse(&request.cost, cost, problem))
        return false;
    if (!!request.recipient + request.recovery_key + !!request.source.file +
            !!request.source.command >
        1)
        return fail(
            problem, STATUS_USAGE,
            "give only one of --recipient, --recovery-key, --new-passfile and --new-extpass");
    struct addition addition = {0};
    bool ok = settle_label(&request, problem) && add(&addition, &request, problem);
    enrolment_free(&addition.enrolment);
    return ok;
}
