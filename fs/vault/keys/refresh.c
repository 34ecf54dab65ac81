/* Keeping an open vault in step with its vault file. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/util/clock.h"
#include "fs/util/log.h"
#include "fs/vault/keys/vault_private.h"

/* Times may be too coarse to show that a half-written file has been finished. */
#define RETRY_MILLISECONDS 1000
#define ATTEMPT_MAX 8

enum outcome {
    OUTCOME_FOLLOWED,
    /* Until a good file is back. */
    OUTCOME_UNUSABLE,
    /* For good. */
    OUTCOME_REFUSED,
};

bool vault_owns_keyring(const struct vault *vault, const struct keyring *keyring)
{
    return memcmp(keyring->vault_id, vault->newest.vault_id, VAULT_ID_SIZE) == 0 &&
           keyring->name_limit == vault->name_limit &&
           secret_equal(keyring->name_secret, vault->name_secret, NAME_SECRET_SIZE);
}

bool vault_is_continued_by(const struct vault *vault, const struct keyring *keyring)
{
    return vault_owns_keyring(vault, keyring) &&
           keyring_newest(keyring)->number >= vault->newest.number &&
           keyring_descends_from(keyring, &vault->newest.mark);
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
    return stored->file.generation == ours->number &&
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

static enum outcome refuse(const struct loaded_vault_file *stored, enum standing standing,
                           struct problem *problem)
{
    fail(problem, STATUS_OUTDATED,
         "%s %s; if that is as it should be, mount again with --accept-vault", stored->path,
         standing_text(standing));
    return OUTCOME_REFUSED;
}

/* The machine may have seen a newer file that came and went while we were idle. */
static enum outcome consult_state(const struct vault *vault, const struct loaded_vault_file *stored,
                                  const struct sighting *sighting, struct problem *problem)
{
    enum standing standing = vault->ignores_state ? STANDING_CURRENT : state_observe(sighting);
    return standing == STANDING_CURRENT ? OUTCOME_FOLLOWED : refuse(stored, standing, problem);
}

static enum outcome follow_keyring(struct vault *vault, const struct loaded_vault_file *stored,
                                   const struct keyring *keyring, struct problem *problem)
{
    struct sighting sighting;
    if (!sighting_of_keyring(&sighting, vault->state_fd, vault->path, keyring)) {
        loaded_vault_file_report(stored, VERDICT_FAILED, problem);
        return OUTCOME_UNUSABLE;
    }
    enum standing if_not_continued =
        sighting.number < vault->newest.number ? STANDING_OLDER : STANDING_UNRELATED;
    enum outcome outcome = vault_is_continued_by(vault, keyring)
                               ? consult_state(vault, stored, &sighting, problem)
                               : refuse(stored, if_not_continued, problem);
    /* Files of another line can be read, even though none is written under it. */
    bool move = outcome == OUTCOME_FOLLOWED;
    if (!move && vault_owns_keyring(vault, keyring))
        generations_add_refused(vault->generations, keyring);
    if (move && !generations_follow(vault->generations, keyring)) {
        fail(problem, STATUS_FAILED, "%s has had too many generations; mount it again",
             vault->path);
        return OUTCOME_REFUSED;
    }
    if (move) {
        vault->removal_time = keyring->removal_time;
        vault->newest.number = sighting.number;
        vault->newest.mark = sighting.mark;
    }
    return outcome;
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
        return consult_state(vault, stored, &vault->newest, problem);
    fail(problem, STATUS_WRONG_KEY,
         "the passphrase or key of this mount no longer opens %s; mount again with a current one",
         stored->path);
    return OUTCOME_REFUSED;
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
        return OUTCOME_REFUSED;
    return consult_state(vault, stored, &vault->newest, problem);
}

/* status is from before the file was opened, so a change in between is met again next time. */
static enum outcome follow_latest(struct vault *vault, struct stat *status, struct problem *problem)
{
    for (unsigned attempt = 1;; attempt++) {
        AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
        vault_file_status(status, vault->root_fd);
        enum outcome outcome = follow_file(vault, &stored, problem);
        if (outcome != OUTCOME_REFUSED || attempt == ATTEMPT_MAX ||
            !vault_file_overtaken(vault, &stored))
            return outcome;
    }
}

/* Under follow_lock. Returns whether the file is usable. */
static bool follow(struct vault *vault)
{
    struct stat status;
    struct problem problem;
    enum outcome outcome = follow_latest(vault, &status, &problem);
    bool unusable = outcome == OUTCOME_UNUSABLE;
    if (vault->writable && outcome == OUTCOME_REFUSED) {
        vault->writable = false;
        log_line("now read-only: %s", problem.text);
    } else if (vault->writable && unusable && !vault->file_unusable) {
        log_line("no new files for now: %s", problem.text);
    }
    vault->epoch++;
    pthread_mutex_lock(&vault->status_lock);
    if (outcome != OUTCOME_FOLLOWED)
        vault->refusal = problem;
    vault->file_status = status;
    vault->file_unusable = unusable;
    vault->retry_time = clock_milliseconds() + RETRY_MILLISECONDS;
    pthread_mutex_unlock(&vault->status_lock);
    return !unusable;
}

static bool already_followed(struct vault *vault, bool *usable)
{
    struct stat status;
    vault_file_status(&status, vault->root_fd);
    pthread_mutex_lock(&vault->status_lock);
    *usable = !vault->file_unusable;
    bool followed = status_unchanged(vault->root_fd, &status, &vault->file_status) &&
                    (*usable || clock_milliseconds() < vault->retry_time);
    pthread_mutex_unlock(&vault->status_lock);
    return followed;
}

int vault_refresh(struct vault *vault)
{
    bool usable;
    if (!already_followed(vault, &usable)) {
        pthread_mutex_lock(&vault->follow_lock);
        if (!already_followed(vault, &usable))
            usable = follow(vault);
        pthread_mutex_unlock(&vault->follow_lock);
    }
    return usable && vault->writable ? 0 : -EROFS;
}
