#include <stdio.h>
#include <string.h>

#include "fs/cli/options.h"
#include "fs/cli/question.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/vault/keys/create.h"
#include "fs/vault/keys/vault.h"
#include "keytool/common/commands.h"
#include "keytool/keys/enrol.h"
#include "keytool/keys/warnings.h"

struct request {
    const char *folder;
    struct passphrase_source source;
    struct option_list recipients;
    const char *label;
    bool recovery_key;
    struct kdf_cost cost;
    uint64_t name_max;
    uint64_t format;
};

struct first_members {
    size_t count;
    struct enrolment enrolments[MEMBER_MAX];
    char labels[MEMBER_MAX][LABEL_MAX + 1];
};

static bool label_taken(const struct first_members *first, const char *label)
{
    for (size_t i = 0; i < first->count; i++)
        if (strcmp(first->labels[i], label) == 0)
            return true;
    return false;
}

/* Adds a member's label, and returns it. Two key files may have the same base name, so the second
 * gets a number. */
static const char *next_label(struct first_members *first, const char *wanted)
{
    char *label = first->labels[first->count];
    (void)snprintf(label, LABEL_MAX + 1, "%s", wanted);
    for (unsigned number = 2; label_taken(first, label); number++)
        (void)snprintf(label, LABEL_MAX + 1, "%.240s-%u", wanted, number);
    first->count++;
    return label;
}

static struct enrolment *last_enrolment(struct first_members *first)
{
    return &first->enrolments[first->count - 1];
}

static bool gather(struct first_members *first, struct request *request, struct problem *problem)
{
    const struct passphrase_source *source = &request->source;
    bool is_scripted = source->file || source->command;
    bool has_passphrase = is_scripted || request->recipients.count == 0;
    const char *owner = NULL;
    if (has_passphrase)
        owner = next_label(first, request->label ? request->label : "owner");
    for (size_t i = 0; i < request->recipients.count; i++) {
        const char *path = request->recipients.items[i];
        char base[LABEL_MAX + 1];
        label_of_key_file(base, path);
        const char *label =
            next_label(first, first->count == 0 && request->label ? request->label : base);
        if (!enrolment_with_key_file(last_enrolment(first), label, path, problem))
            return false;
    }
    if (has_passphrase &&
        !enrolment_with_passphrase(&first->enrolments[0], owner, source, request->cost, problem))
        return false;
    /* A recovery key is offered only if a passphrase was just typed at a terminal, so that no
     * script meets the question. */
    if (!request->recovery_key && has_passphrase && !is_scripted && isatty(STDIN_FILENO) &&
        isatty(STDOUT_FILENO))
        request->recovery_key =
            question_ask("Make a recovery key, in case the passphrase is lost?", true);
    if (!request->recovery_key)
        return true;
    const char *label = next_label(first, RECOVERY_LABEL);
    return enrolment_for_recovery(last_enrolment(first), label, problem);
}

static bool create(struct first_members *first, const struct request *request,
                   struct problem *problem)
{
    struct new_member *members[MEMBER_MAX];
    for (size_t i = 0; i < first->count; i++)
        members[i] = first->enrolments[i].member;
    if (!vault_create(request->folder, members, first->count, (size_t)request->name_max,
                      (unsigned)request->format, problem))
        return false;
    log_line("created the vault; back up %s/" VAULT_FILE_NAME ", as no file opens without it",
             request->folder);
    return !request->recovery_key ||
           recovery_key_print(last_enrolment(first), first->labels[first->count - 1], problem);
}

static bool parse(struct request *request, int argc, char **argv, struct problem *problem)
{
    const char *cost = NULL;
    const char *name_max = NULL;
    const char *format = NULL;
    const struct option_spec options[] = {
        PASSPHRASE_OPTIONS(&request->source),
        {.name = "recipient",
         .shown = "FILE",
         .list = &request->recipients,
         .help = "make this public key a member; may be repeated"},
        {.name = "label",
         .shown = "LABEL",
         .value = &request->label,
         .help = "what to call the first member"},
        {.name = "recovery-key", .flag = &request->recovery_key, .help = "print a recovery key"},
        KDF_COST_OPTION(&cost),
        {.name = "name-max",
         .shown = "BYTES",
         .value = &name_max,
         .help = "the longest name on any store that will hold the vault"},
        {.name = "format",
         .shown = "1|2",
         .value = &format,
         .help = "1 for a vault that older releases must open; the default is 2"},
        {.shown = "VAULT", .value = &request->folder, .required = true},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool init",
        "Creates a vault in a new or empty folder.\nWith --recipient it asks for no passphrase.",
        options};
    return options_parse(&usage, argc, argv, problem) &&
           kdf_cost_parse(&request->cost, cost, problem) &&
           (!request->label || label_check(request->label, problem)) &&
           (!format ||
            options_number(&request->format, "--format", format, 1, VAULT_FORMAT_MAX, problem)) &&
           (!name_max || options_number(&request->name_max, "--name-max", name_max, STORE_NAME_MIN,
                                        STORE_NAME_MAX, problem));
}

bool command_init(int argc, char **argv, struct problem *problem)
{
    struct request request = {.format = VAULT_FORMAT_MAX};
    if (!parse(&request, argc, argv, problem))
        return false;
    bool has_passfile = request.source.file || request.source.command;
    if (request.recipients.count + has_passfile + request.recovery_key > MEMBER_MAX)
        return fail(problem, STATUS_USAGE, "a vault can have only %d members", MEMBER_MAX);
    if (!vault_check_new(request.folder, problem) ||
        !confirm_if_inside_vault(request.folder, problem))
        return false;
    AUTO_FREE struct first_members *first = calloc(1, sizeof *first);
    if (!first)
        return fail(problem, STATUS_FAILED, "out of memory");
    bool ok = gather(first, &request, problem) && create(first, &request, problem);
    for (size_t i = 0; i < first->count; i++)
        enrolment_free(&first->enrolments[i]);
    return ok;
}
