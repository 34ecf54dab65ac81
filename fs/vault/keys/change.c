#include "fs/vault/keys/change.h"

#include <string.h>

#include "crypto/format/keyring_codec.h"
#include "fs/vault/keys/refusal.h"
#include "fs/vault/keys/vault_file_save.h"
#include "fs/vault/keys/vault_private.h"

const uint8_t *vault_own_key_hash(const struct vault *vault)
{
    return vault->identity->key_hash;
}

static struct keyring *read_current(const struct vault *vault, struct loaded_vault_file *stored,
                                    bool with_public_keys, struct problem *problem)
{
    if (!vault->identity) {
        fail(problem, STATUS_WRONG_KEY, "a write key cannot do this; use a member's key");
        return NULL;
    }
    if (!vault_file_load(stored, vault->root_fd, vault->path, problem))
        return NULL;
    struct keyring *keyring =
        loaded_vault_file_unseal(stored, vault->identity, with_public_keys, problem);
    if (!keyring || vault_is_continued_by(vault, keyring))
        return keyring;
    fail(problem, STATUS_OUTDATED, "%s was just replaced by an older or unrelated one",
         stored->path);
    keyring_free(keyring);
    return NULL;
}

struct keyring *vault_read_keyring(const struct vault *vault, struct problem *problem)
{
    AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
    return read_current(vault, &stored, false, problem);
}

static struct keyring *fail_as_other_vault(const struct vault *vault, const char *path,
                                           struct problem *problem)
{
    fail(problem, STATUS_NOT_A_VAULT, "%s is the vault file of another vault than %s", path,
         vault->path);
    return NULL;
}

struct keyring *vault_read_other_keyring(const struct vault *vault, const char *path,
                                         const struct vault_key *key, struct problem *problem)
{
    AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
    if (!vault_file_load_copy(&stored, path, problem))
        return NULL;
    if (memcmp(stored.file.vault_id, vault->newest.vault_id, VAULT_ID_SIZE) != 0)
        return fail_as_other_vault(vault, path, problem);
    struct identity *other = key ? vault_key_identity(key, &stored, problem) : NULL;
    if (key && !other)
        return NULL;
    struct keyring *keyring =
        loaded_vault_file_unseal(&stored, key ? other : vault->identity, false, problem);
    identity_free(other);
    if (!keyring || vault_owns_keyring(vault, keyring))
        return keyring;
    keyring_free(keyring);
    return fail_as_other_vault(vault, path, problem);
}

/* A rotation is a revision already. */
static bool make_revision(struct keyring *keyring, const struct loaded_vault_file *old,
                          struct problem *problem)
{
    enum verdict verdict = keyring_fits(keyring) ? VERDICT_OK : VERDICT_OVER_LIMIT;
    if (keyring_format(keyring) > 1 && keyring_newest(keyring)->number == old->file.generation)
        verdict = keyring_revise(keyring);
    return rotation_result(verdict, problem) != EDIT_FAILED;
}

static bool commit(const struct vault *vault, const struct loaded_vault_file *old,
                   struct keyring *keyring, struct problem *problem)
{
    if (!make_revision(keyring, old, problem))
        return false;
    if (old->file.format < keyring_format(keyring) && vault->removal_time != 0)
        keyring->removal_time = vault->removal_time;
    struct vault_version version = vault->newest;
    if (!version_of_keyring(&version, keyring))
        return loaded_vault_file_report(old, VERDICT_FAILED, problem);
    enum standing standing = vault->ignores_state ? STANDING_CURRENT : state_judge(&version);
    if (standing != STANDING_CURRENT)
        return fail_for_standing(vault, standing, problem);
    if (!vault_file_save(vault->root_fd, vault->path, keyring, old, problem))
        return false;
    state_note_removal(&version);
    (void)state_observe(&version);
    return true;
}

bool vault_change(struct vault *vault, keyring_edit *edit, void *context, struct problem *problem)
{
    int lock_fd = vault_file_lock(vault->root_fd, vault->path, problem);
    if (lock_fd < 0)
        return false;
    AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
    struct keyring *keyring = read_current(vault, &stored, true, problem);
    enum edit_result result = keyring ? edit(keyring, context, problem) : EDIT_FAILED;
    bool ok = result == EDIT_CHANGED ? commit(vault, &stored, keyring, problem)
                                     : result == EDIT_UNCHANGED;
    keyring_free(keyring);
    vault_file_unlock(vault->root_fd, lock_fd);
    return ok;
}

uint64_t removal_time_now(void)
{
    /* Files get their times from the coarse clock, so a later change never seems earlier. */
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_REALTIME_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

void note_returned_generations(struct keyring *keyring)
{
    for (size_t i = 0; keyring_format(keyring) > 1 && i < keyring->generation_count; i++)
        if (keyring->generations[i].exposed && keyring->removal_time == 0)
            keyring->removal_time = removal_time_now();
}

enum edit_result rotation_result(enum verdict verdict, struct problem *problem)
{
    if (verdict == VERDICT_OK)
        return EDIT_CHANGED;
    if (verdict == VERDICT_OVER_LIMIT)
        fail(problem, STATUS_FAILED,
             "a vault can have %d generations at once, %d with one number, and %d changes of keys "
             "in its life; "
             "pcafs-keytool rekey retires old ones",
             GENERATION_MAX, SAME_NUMBER_MAX, LINEAGE_MAX);
    else if (verdict == VERDICT_DAMAGED)
        fail(problem, STATUS_VAULT_DAMAGED,
             "the other vault file has a made-up history; move it out of the vault");
    else
        fail(problem, STATUS_FAILED, "cannot make a generation: out of memory");
    return EDIT_FAILED;
}
