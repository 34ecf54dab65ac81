#include "fs/cli/credential.h"

#include <stdio.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/format/recovery.h"
#include "fs/cli/algorithms.h"
#include "fs/cli/key_file.h"

static bool check_options(const struct credential_options *options, struct problem *problem)
{
    if (options->passfile && options->extpass)
        return fail(problem, STATUS_USAGE, "give --passfile or --extpass, not both");
    if (options->write_key && (options->passfile || options->extpass || options->identity))
        return fail(problem, STATUS_USAGE,
                    "give --write-key alone, without --passfile, --extpass or --identity");
    return true;
}

static bool use_passphrase(const struct passphrase *passphrase, key_user *use, void *context,
                           struct problem *problem)
{
    uint8_t seed[SEED_SIZE];
    enum verdict recovery =
        recovery_decode(seed, (const char *)passphrase->bytes, passphrase->size);
    bool ok =
        recovery == VERDICT_OK && use(&(struct vault_key){.identity_seed = seed}, context, problem);
    secret_wipe(seed, sizeof seed);
    if (recovery == VERDICT_OK && (ok || problem->status != STATUS_WRONG_KEY))
        return ok;

    struct vault_key key = {.passphrase = {passphrase->bytes, passphrase->size}};
    if (use(&key, context, problem))
        return true;
    if (problem->status == STATUS_WRONG_KEY) {
        const char *hint = recovery == VERDICT_OK        ? "; nor is it a member's recovery key"
                           : recovery != VERDICT_FOREIGN ? "; as a recovery key, it is mistyped"
                                                         : passphrase->hint;
        size_t length = strlen(problem->text);
        (void)snprintf(problem->text + length, sizeof problem->text - length, "%s", hint);
    }
    return false;
}

bool credential_use(const struct credential_options *options, const char *prompt, key_user *use,
                    void *context, struct problem *problem)
{
    /* Otherwise a repair could take what we cannot decrypt for damage. */
    if (!algorithms_check(problem))
        return false;
    struct passphrase_source source = {.file = options->passfile, .command = options->extpass};
    bool ok;
    if (options->write_key) {
        struct write_key *key = key_file_read_write_key(options->write_key, problem);
        ok = key && use(&(struct vault_key){.write_key = key}, context, problem);
        secret_free(key);
    } else if (options->identity) {
        uint8_t *seed = key_file_read_seed(options->identity, &source, problem);
        ok = seed && use(&(struct vault_key){.identity_seed = seed}, context, problem);
        secret_free(seed);
    } else {
        struct passphrase *passphrase = passphrase_read(&source, prompt, problem);
        ok = passphrase && use_passphrase(passphrase, use, context, problem);
        passphrase_free(passphrase);
    }
    return ok;
}

struct opening {
    const char *path;
    unsigned flags;
    struct vault *vault;
};

static bool open_with(const struct vault_key *key, void *context, struct problem *problem)
{
    struct opening *opening = context;
    opening->vault = vault_open(opening->path, key, opening->flags, problem);
    return opening->vault != NULL;
}

struct vault *credential_unlock(const char *path, const struct credential_options *options,
                                unsigned flags, struct problem *problem)
{
    struct opening opening = {.path = path, .flags = flags};
    if (check_options(options, problem) && vault_check(path, flags, problem))
        (void)credential_use(options, "Passphrase", open_with, &opening, problem);
    return opening.vault;
}
