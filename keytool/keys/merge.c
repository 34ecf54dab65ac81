#include <string.h>
#include <unistd.h>

#include "fs/cli/options.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"
#include "keytool/keys/restore.h"

struct merger {
    struct vault *vault;
    const char *path;
    struct keyring *other;
    /* For the report, which is made only once the change is stored. */
    struct keyring *before;
    bool forked;
    bool upgraded;
    size_t gained;
    uint32_t number;
};

static bool read_other(const struct vault_key *key, void *context, struct problem *problem)
{
    struct merger *merger = context;
    merger->other = vault_read_other_keyring(merger->vault, merger->path, key, problem);
    return merger->other != NULL;
}

static bool unlock_other(struct merger *merger, const struct credential_options *credential,
                         struct problem *problem)
{
    if (!credential->passfile && !credential->identity) {
        if (read_other(NULL, merger, problem) || problem->status != STATUS_WRONG_KEY)
            return merger->other != NULL;
        if (!isatty(STDIN_FILENO))
            return fail(problem, STATUS_WRONG_KEY,
                        "your key does not open %s; give one that does with --other-passfile or "
                        "--other-identity",
                        merger->path);
    }
    return credential_use(credential, "Passphrase of the other vault file", read_other, merger,
                          problem);
}

/* A member that the other vault file lacks may have been removed there, and must then not get that
 * file's keys. */
static bool is_dropped(const struct merger *merger, const struct member *member)
{
    return merger->forked && !keyring_find_key(merger->other, member->key_hash) &&
           memcmp(member->key_hash, vault_own_key_hash(merger->vault), HASH_SIZE) != 0;
}

/* A forged vault file could swap two labels, so that a later removal took the wrong key. */
static void take_labels(struct keyring *keyring, struct keyring *other)
{
    for (size_t i = 0; i < keyring->member_count; i++) {
        const struct member *member = &keyring->members[i];
        const struct member *namesake = keyring_find_label(other, member->label);
        /* We stay under our own label, so no other member can get it. */
        if (!keyring_find_key(other, member->key_hash) && namesake &&
            keyring_find_key(keyring, namesake->key_hash))
            return;
    }
    for (size_t i = 0; i < keyring->member_count; i++) {
        struct member *member = &keyring->members[i];
        const struct member *same = keyring_find_key(other, member->key_hash);
        if (same)
            memcpy(member->label, same->label, sizeof member->label);
    }
}

/* It could also misstate a generation's format, and so lock its files away. */
static void take_formats(struct keyring *keyring, const struct keyring *other)
{
    for (size_t i = 0; i < keyring->generation_count; i++)
        for (size_t j = 0; j < other->generation_count; j++)
            if (generation_equal(&keyring->generations[i], &other->generations[j]))
                keyring->generations[i].format = other->generations[j].format;
}

static void settle_fork(struct keyring *keyring, const struct merger *merger)
{
    for (size_t i = keyring->member_count; i-- > 0;)
        if (is_dropped(merger, &keyring->members[i]))
            keyring_remove_member(keyring, &keyring->members[i]);
    /* If this machine refuses the file in place, then it is the other that it can trust. */
    if (!vault_is_writable(merger->vault)) {
        take_labels(keyring, merger->other);
        take_formats(keyring, merger->other);
    }
    bool someone_left = keyring->member_count < merger->before->member_count ||
                        keyring->member_count < merger->other->member_count;
    uint64_t now = removal_time_now();
    if (keyring->removal_time > now || (someone_left && keyring->removal_time == 0))
        keyring->removal_time = now;
}

static enum edit_result merge(struct keyring *keyring, void *context, struct problem *problem)
{
    struct merger *merger = context;
    for (size_t i = 0; i < keyring->member_count; i++) {
        merger->before->members[i] = keyring->members[i];
        merger->before->members[i].public_key = NULL;
    }
    merger->before->member_count = keyring->member_count;
    size_t count = keyring->generation_count;
    size_t retired_count = keyring->retired_count;
    size_t token_count = keyring->token_count;
    unsigned format = keyring_format(keyring);
    uint32_t number = keyring_newest(keyring)->number;
    if (rotation_result(keyring_merge(keyring, merger->other), problem) == EDIT_FAILED)
        return EDIT_FAILED;
    merger->number = keyring_newest(keyring)->number;
    merger->forked = merger->number != number;
    merger->gained = keyring->generation_count - count - merger->forked;
    merger->upgraded = keyring_format(keyring) > format;
    if (merger->forked)
        settle_fork(keyring, merger);
    if (merger->gained > 0)
        note_returned_generations(keyring);
    bool changed = merger->gained > 0 || keyring->token_count != token_count ||
                   keyring->retired_count != retired_count;
    return changed ? EDIT_CHANGED : EDIT_UNCHANGED;
}

static void tell_of_own_member(const struct merger *merger, const struct member *member)
{
    if (keyring_find_key(merger->other, member->key_hash))
        return;
    const char *difference =
        keyring_find_label(merger->other, member->label) ? "has another key in" : "is not in";
    const char *result = "it stays a member";
    if (is_dropped(merger, member))
        result = "it is no longer a member; add it again if it should be";
    else if (merger->forked)
        result = "it stays, as you unlocked with it; if it was revoked there, revoke it again";
    log_line("\"%s\" %s %s: %s", member->label, difference, merger->path, result);
}

static void tell(const struct merger *merger, const char *folder)
{
    log_line("took %zu generation%s from %s, which can now be moved out of the vault",
             merger->gained, merger->gained == 1 ? "" : "s", merger->path);
    for (size_t i = 0; i < merger->before->member_count; i++)
        tell_of_own_member(merger, &merger->before->members[i]);
    for (size_t i = 0; i < merger->other->member_count; i++) {
        const struct member *member = &merger->other->members[i];
        if (!keyring_find_key(merger->before, member->key_hash) &&
            !keyring_find_label(merger->before, member->label))
            log_line("\"%s\" is only in %s: it is not a member; add it if it should be",
                     member->label, merger->path);
    }
    if (merger->upgraded)
        log_line("%s had been upgraded, so the vault now has format 2", merger->path);
    if (merger->forked)
        tell_of_rotation(folder, merger->number);
}

static bool merge_file(struct merger *merger, const struct keyholder *holder,
                       const struct credential_options *other, struct problem *problem)
{
    merger->vault = keyholder_unlock(holder, VAULT_WILL_MERGE, problem);
    merger->before = keyring_alloc();
    bool ok = merger->vault && (merger->before || fail(problem, STATUS_FAILED, "out of memory")) &&
              unlock_other(merger, other, problem) &&
              vault_change(merger->vault, merge, merger, problem);
    if (ok)
        tell(merger, holder->folder);
    keyring_free(merger->before);
    keyring_free(merger->other);
    vault_close(merger->vault);
    return ok;
}

bool command_merge(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    struct credential_options other = {0};
    struct merger merger = {0};
    bool retired = false;
    const char *generation = NULL;
    const struct option_spec options[] = {
        KEYHOLDER_OPTIONS(&holder),
        {.name = "other-passfile",
         .shown = "FILE",
         .value = &other.passfile,
         .help = "the passphrase of the copy, if yours does not open it"},
        {.name = "other-identity",
         .shown = "FILE",
         .value = &other.identity,
         .help = "a key of the copy, if yours does not open it"},
        {.name = "retired",
         .flag = &retired,
         .help = "instead of a FILE: bring back the generations that rekey retired"},
        {.name = "generation",
         .shown = "NUMBER",
         .value = &generation,
         .help = "with --retired: bring back only this one"},
        {.shown = "FILE", .value = &merger.path},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool merge",
        "Takes in the generations of FILE, a conflict copy or a backup of " VAULT_FILE_NAME ".\n"
        "If FILE has rotated on its own, it rotates and keeps only you and the members of both.",
        options};
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    if (!retired && !merger.path)
        return fail(problem, STATUS_USAGE,
                    "FILE is missing; give a copy of the vault file, or --retired");
    if (retired ? merger.path || other.passfile || other.identity : generation != NULL)
        return fail(problem, STATUS_USAGE,
                    "give FILE and its key, or --retired and --generation, not both");
    if (!retired)
        return merge_file(&merger, &holder, &other, problem);
    uint64_t number = 0;
    return (!generation ||
            options_number(&number, "--generation", generation, 1, UINT32_MAX, problem)) &&
           restore_retired(&holder, (uint32_t)number, problem);
}
