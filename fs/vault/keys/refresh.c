/* Keeping an open vault in step with its vault file. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/util/clock.h"
#include "fs/util/log.h"
#include "fs/vault/keys/refusal.h"
#include "fs/vault/keys/vault_private.h"

/* An unusable vault file is read again this often, even if it looks unchanged. It may have been
 * half written, and the store's times may be too coarse to show that it is now complete. */
#define RETRY_MILLISECONDS 1000
#define ATTEMPT_MAX 8

/* How long a change that brings no notice can go unseen. */
#define WATCH_TRUST_MILLISECONDS 10

enum outcome {
    OUTCOME_FOLLOWED,
    /* Until a good file is back. */
    OUTCOME_UNUSABLE,
    /* Until a file descends from it and from ours, as the result of a merge does. */
    OUTCOME_REFUSED,
    OUTCOME_REFUSED_FOR_GOOD,
};

bool vault_owns_keyring(const struct vault *vault, const struct keyring *keyring)
{
    return memcmp(keyring->vault_id, vault->newest.vault_id, VAULT_ID_SIZE) == 0 &&
           keyring->name_limit == vault->name_limit &&
           secret_equal(keyring->name_secret, vault->name_secret, NAME_SECRET_SIZE);
}

bool vault_is_continued_by(const struct vault *vault, const struct keyring *keyring)
{
    return vault_owns_keyring(vault, keyring) && keyring_format(keyring) >= vault->newest.format &&
           keyring_newest(keyring)->number >= vault->newest.number &&
           keyring_descends_from(keyring, &vault->newest.mark) &&
           keyring_descends_from(keyring, &vault->newest.revision_mark);
}

bool vault_file_overtaken(const struct vault *vault, const struct loaded_vault_file *stored)
{
    struct stat now;
    vault_file_status(&now, vault->root_fd);
    return !status_unchanged(vault->root_fd, &now, &stored->status);
}

static bool is_of_our_generation(const struct vault *vault, const struct loaded_vault_file *stored)
{
    const struct generation *ours = generations_newest(vault->generations);
    return stored->file.generation == ours->number && stored->file.format == ours->format &&
           memcmp(stored->file.vault_id, vault->newest.vault_id, VAULT_ID_SIZE) == 0 &&
           vault_file_is_of_generation(&stored->file, ours->secret);
}

bool vault_check_write_key(const struct vault *vault, const struct loaded_vault_file *stored,
                           struct problem *problem)
{
    if (is_of_our_generation(vault, stored))
        return true;
    if (memcmp(stored->file.vault_id, vault->newest.vault_id, VAULT_ID_SIZE) != 0)
        return fail(problem, STATUS_WRONG_KEY, "wrong key: the write key is not for the vault %s",
                    vault->path);
    uint32_t ours = vault->newest.number;
    uint32_t theirs = stored->file.generation;
    if (theirs > ours)
        state_note_claim(&vault->newest, theirs);
    return fail(problem, STATUS_OUTDATED,
                "%s (generation %" PRIu32 " in the key, %" PRIu32
                " in the vault); a member makes a new key with: pcafs-keytool write-key %s -o FILE",
                theirs > ours   ? "the write key is outdated"
                : theirs < ours ? "the vault file is older than the write key"
                                : "the vault file is unrelated to the write key",
                ours, theirs, vault->path);
}

static enum standing consult_state(const struct vault *vault, const struct vault_version *version)
{
    /* Another program on this machine may have seen a newer vault file, which was replaced again
     * before we looked. */
    return vault->ignores_state ? STANDING_CURRENT : state_observe(version);
}

static bool descends_from_refused(const struct vault *vault, const struct keyring *keyring)
{
    for (size_t i = 0; i < vault->refused_count; i++)
        if (!keyring_descends_from(keyring, &vault->refused[i]))
            return false;
    return true;
}

static enum outcome refuse_keyring(struct vault *vault, const struct vault_version *version,
                                   enum standing standing, struct problem *problem)
{
    fail_for_standing(vault, standing, problem);
    vault_note_standing(vault, standing);
    /* This vault file does not descend from ours. Its generations are used for reading, but nothing
     * is written under them. */
    if (vault_owns_keyring(vault, version->keyring))
        generations_add_refused(vault->generations, version->keyring);
    for (size_t i = 0; i < vault->refused_count; i++)
        if (memcmp(&vault->refused[i], &version->revision_mark, sizeof(struct mark)) == 0)
            return OUTCOME_REFUSED;
    if (vault->refused_count == REFUSED_MAX)
        return OUTCOME_REFUSED_FOR_GOOD;
    vault->refused[vault->refused_count++] = version->revision_mark;
    return OUTCOME_REFUSED;
}

static enum outcome adopt_keyring(struct vault *vault, const struct vault_version *version,
                                  struct problem *problem)
{
    if (!generations_follow(vault->generations, version->keyring)) {
        fail(problem, STATUS_FAILED, "%s has had too many generations; mount it again",
             vault->path);
        return OUTCOME_REFUSED_FOR_GOOD;
    }
    vault->removal_time = state_removal_time(version);
    vault->newest.format = version->format;
    vault->newest.number = version->number;
    vault->newest.mark = version->mark;
    vault->newest.revision = version->revision;
    vault->newest.revision_mark = version->revision_mark;
    if (descends_from_refused(vault, version->keyring)) {
        vault->refused_count = 0;
        return OUTCOME_FOLLOWED;
    }
    fail(problem, STATUS_OUTDATED,
         "another " VAULT_FILE_NAME
         " was in %s for a while, and may have had changes that this one "
         "lacks; take it in with pcafs-keytool merge, or check the members and mount again",
         vault->path);
    return OUTCOME_REFUSED;
}

static enum outcome follow_keyring(struct vault *vault, const struct loaded_vault_file *stored,
                                   const struct keyring *keyring, struct problem *problem)
{
    struct vault_version version = vault->newest;
    if (!version_of_keyring(&version, keyring)) {
        loaded_vault_file_report(stored, VERDICT_FAILED, problem);
        return OUTCOME_UNUSABLE;
    }
    enum standing standing = STANDING_UNRELATED;
    if (vault_is_continued_by(vault, keyring))
        standing = consult_state(vault, &version);
    else if (memcmp(version.vault_id, vault->newest.vault_id, VAULT_ID_SIZE) != 0)
        standing = STANDING_STRANGER;
    else if (version.number < vault->newest.number || version.revision < vault->newest.revision)
        standing = STANDING_OLDER;
    return standing == STANDING_CURRENT ? adopt_keyring(vault, &version, problem)
                                        : refuse_keyring(vault, &version, standing, problem);
}

/* For a file that is closed to us, but was written under our generation. It proves no descent, so
 * it cannot end a refusal. */
static enum outcome keep_generation(const struct vault *vault, struct problem *problem)
{
    enum standing standing = consult_state(vault, &vault->newest);
    if (standing == STANDING_CURRENT && vault->writable)
        return OUTCOME_FOLLOWED;
    fail_for_standing(vault, standing == STANDING_CURRENT ? STANDING_UNRELATED : standing, problem);
    return OUTCOME_REFUSED_FOR_GOOD;
}

static enum outcome follow_as_member(struct vault *vault, const struct loaded_vault_file *stored,
                                     struct problem *problem)
{
    struct keyring *keyring = loaded_vault_file_unseal(stored, vault->identity, false, problem);
    if (keyring) {
        enum outcome outcome = follow_keyring(vault, stored, keyring, problem);
        keyring_free(keyring);
        return outcome;
    }
    if (problem->status != STATUS_WRONG_KEY)
        return OUTCOME_UNUSABLE;
    if (is_of_our_generation(vault, stored))
        return keep_generation(vault, problem);
    char copy[NAME_MAX + 1];
    fail(problem, STATUS_WRONG_KEY,
         "the passphrase or key of this mount no longer opens %s; %smount again with a current one",
         stored->path,
         vault_find_conflict_copy(vault, copy)
             ? "join it with its conflict copy with pcafs-keytool merge, and "
             : "");
    return OUTCOME_REFUSED_FOR_GOOD;
}

static enum outcome follow_file(struct vault *vault, struct loaded_vault_file *stored,
                                struct problem *problem)
{
    if (!vault_file_load(stored, vault->root_fd, vault->path, problem) ||
        !loaded_vault_file_check_keys(stored, problem))
        return OUTCOME_UNUSABLE;
    if (vault->identity)
        return follow_as_member(vault, stored, problem);
    if (!vault_check_write_key(vault, stored, problem))
        return OUTCOME_REFUSED_FOR_GOOD;
    return keep_generation(vault, problem);
}

/* The state folder is watched too: the machine may see a removal in another copy of the vault, and
 * a store can lie about its times. */
static void watch(const struct vault *vault, struct watched *watched)
{
    vault_file_status(&watched->vault_file, vault->root_fd);
    state_status(&watched->state_record, vault->state_fd, vault->newest.vault_id);
}

/* watched is from before the file was opened, so a change in between is met again next time. */
static enum outcome follow_latest(struct vault *vault, struct watched *watched,
                                  struct problem *problem)
{
    for (unsigned attempt = 1;; attempt++) {
        AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
        watch(vault, watched);
        enum outcome outcome = follow_file(vault, &stored, problem);
        /* A file that is closed to us may hold a removal, however soon it is gone again. */
        if (outcome != OUTCOME_REFUSED || attempt == ATTEMPT_MAX ||
            !vault_file_overtaken(vault, &stored))
            return outcome;
    }
}

static void log_change(const struct vault *vault, enum outcome outcome,
                       const struct problem *problem)
{
    if (outcome == OUTCOME_FOLLOWED) {
        if (!vault->writable)
            log_line("writable again: %s/" VAULT_FILE_NAME " descends from all that were seen",
                     vault->path);
    } else if (outcome == OUTCOME_UNUSABLE) {
        if (vault->writable && !vault->file_unusable)
            log_line("no new files for now: %s", problem->text);
    } else if (vault->writable || strcmp(problem->text, vault->refusal.text) != 0) {
        log_line("%s read-only: %s", vault->writable ? "now" : "still", problem->text);
    }
}

/* Under follow_lock. Returns whether the file is usable. */
static bool follow(struct vault *vault)
{
    struct watched watched;
    struct problem problem = {0};
    enum outcome outcome = follow_latest(vault, &watched, &problem);
    bool unusable = outcome == OUTCOME_UNUSABLE;
    bool is_settled = vault->refuses_for_good;
    vault->refuses_for_good |= outcome == OUTCOME_REFUSED_FOR_GOOD;
    if (!is_settled)
        log_change(vault, outcome, &problem);
    pthread_mutex_lock(&vault->status_lock);
    if (!is_settled && outcome != OUTCOME_FOLLOWED && (vault->writable || !unusable))
        vault->refusal = problem;
    if (!is_settled && !unusable)
        vault->writable = outcome == OUTCOME_FOLLOWED;
    if (vault->writable || vault_format(vault) > 1)
        generations_set_suspect(vault->generations, !vault->writable);
    vault->epoch++;
    vault->watched = watched;
    vault->file_unusable = unusable;
    vault->retry_time = clock_milliseconds() + RETRY_MILLISECONDS;
    pthread_mutex_unlock(&vault->status_lock);
    return !unusable;
}

/* The record is only ever replaced whole. */
static bool same_record(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_mtim.tv_sec == b->st_mtim.tv_sec &&
           a->st_mtim.tv_nsec == b->st_mtim.tv_nsec;
}

static bool already_followed(struct vault *vault, bool *usable)
{
    struct watched now;
    watch(vault, &now);
    pthread_mutex_lock(&vault->status_lock);
    *usable = !vault->file_unusable;
    bool followed = status_unchanged(vault->root_fd, &now.vault_file, &vault->watched.vault_file) &&
                    same_record(&now.state_record, &vault->watched.state_record) &&
                    (*usable || clock_milliseconds() < vault->retry_time);
    pthread_mutex_unlock(&vault->status_lock);
    return followed;
}

static bool is_followed_and_usable(void *vault)
{
    bool usable;
    return already_followed(vault, &usable) && usable;
}

void vault_watch_for_changes(struct vault *vault)
{
    vault->change_watch = change_watch_new((struct place){vault->root_fd, VAULT_FILE_NAME},
                                           vault->state_fd, WATCH_TRUST_MILLISECONDS);
}

int vault_refresh(struct vault *vault)
{
    bool usable = true;
    if (!change_watch_confirms(vault->change_watch, is_followed_and_usable, vault)) {
        pthread_mutex_lock(&vault->follow_lock);
        if (!already_followed(vault, &usable))
            usable = follow(vault);
        pthread_mutex_unlock(&vault->follow_lock);
    }
    return usable && vault->writable ? 0 : -EROFS;
}
