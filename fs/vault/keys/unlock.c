#include "fs/vault/keys/unlock.h"

#include <stdio.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/vault/keys/refusal.h"
#include "fs/vault/keys/vault_private.h"

#define ATTEMPT_MAX 8

static bool fail_for_memory(struct problem *problem)
{
    return fail(problem, STATUS_FAILED, "cannot unlock the vault: out of memory");
}

static bool may_rescue(unsigned flags, const struct problem *problem)
{
    return problem->status == STATUS_VAULT_DAMAGED && (flags & VAULT_ACCEPT) &&
           !(flags & (VAULT_MUST_WRITE | VAULT_WILL_MERGE));
}

bool vault_check(const char *path, unsigned flags, struct problem *problem)
{
    AUTO_CLOSE int root_fd = vault_folder_open(path, problem);
    AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
    return root_fd >= 0 && vault_file_load(&stored, root_fd, path, problem) &&
           (loaded_vault_file_check_keys(&stored, problem) || may_rescue(flags, problem));
}

static bool seed_of_passphrase(uint8_t seed[SEED_SIZE], struct span passphrase,
                               const struct loaded_vault_file *stored, struct problem *problem)
{
    const struct sealed_seed *seeds[MEMBER_MAX];
    size_t count = vault_file_sealed_seeds(&stored->file, seeds);
    if (count == 0)
        return fail(problem, STATUS_WRONG_KEY,
                    "no member in %s has a passphrase; give a key file with --identity",
                    stored->path);
    enum verdict verdict = sealed_seeds_open(seed, seeds, count, passphrase);
    if (verdict == VERDICT_WRONG_KEY)
        return fail(problem, STATUS_WRONG_KEY, "wrong passphrase for %s", stored->path);
    return loaded_vault_file_report(stored, verdict, problem);
}

struct identity *vault_key_identity(const struct vault_key *key,
                                    const struct loaded_vault_file *stored, struct problem *problem)
{
    uint8_t seed[SEED_SIZE];
    if (!key->identity_seed && !seed_of_passphrase(seed, key->passphrase, stored, problem))
        return NULL;
    struct identity *identity =
        identity_expand(key->identity_seed ? key->identity_seed : seed, NULL);
    secret_wipe(seed, sizeof seed);
    if (!identity)
        fail_for_memory(problem);
    return identity;
}

static enum standing consult_state(struct vault *vault, unsigned flags)
{
    state_status(&vault->watched.state_record, vault->state_fd, vault->newest.vault_id);
    if (!(flags & VAULT_ACCEPT))
        return state_observe(&vault->newest);
    vault->ignores_state = !state_accept(&vault->newest);
    return STANDING_CURRENT;
}

static bool take_keyring(struct vault *vault, const struct loaded_vault_file *stored,
                         const struct vault_key *key, unsigned flags, enum standing *standing,
                         struct problem *problem)
{
    if (!vault->identity)
        vault->identity = vault_key_identity(key, stored, problem);
    struct keyring *keyring =
        vault->identity ? loaded_vault_file_unseal(stored, vault->identity, false, problem) : NULL;
    if (!keyring)
        return false;
    memcpy(vault->name_secret, keyring->name_secret, NAME_SECRET_SIZE);
    vault->generations = generations_of_keyring(keyring);
    bool ok = vault->generations && version_of_keyring(&vault->newest, keyring);
    if (ok) {
        *standing = consult_state(vault, flags);
        vault->removal_time = state_removal_time(&vault->newest);
    }
    vault->newest.keyring = NULL;
    keyring_free(keyring);
    return ok || fail_for_memory(problem);
}

static bool take_write_key(struct vault *vault, const struct loaded_vault_file *stored,
                           const struct write_key *key, unsigned flags, enum standing *standing,
                           struct problem *problem)
{
    vault->newest.format = stored->file.format;
    vault->newest.number = load_le32(key->generation);
    vault->newest.mark = key->mark;
    memcpy(vault->newest.vault_id, key->vault_id, VAULT_ID_SIZE);
    memcpy(vault->name_secret, key->name_secret, NAME_SECRET_SIZE);
    vault->generations = generations_of_write_key(key, stored->file.format);
    if (!vault->generations)
        return fail_for_memory(problem);
    if (!vault_check_write_key(vault, stored, problem))
        return false;
    *standing = consult_state(vault, flags);
    return true;
}

static bool take_file(struct vault *vault, struct loaded_vault_file *stored,
                      const struct vault_key *key, unsigned flags, enum standing *standing,
                      struct problem *problem)
{
    if (!vault_file_load(stored, vault->root_fd, vault->path, problem))
        return false;
    vault->file_unusable = !loaded_vault_file_check_keys(stored, problem);
    if (vault->file_unusable && !may_rescue(flags, problem))
        return false;
    vault->watched.vault_file = stored->status;
    vault->name_limit = stored->file.name_limit;
    generations_free(vault->generations);
    vault->generations = NULL;
    return key->write_key ? take_write_key(vault, stored, key->write_key, flags, standing, problem)
                          : take_keyring(vault, stored, key, flags, standing, problem);
}

static bool take_latest_file(struct vault *vault, const struct vault_key *key, unsigned flags,
                             enum standing *standing, struct problem *problem)
{
    for (unsigned attempt = 1;; attempt++) {
        AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
        if (!take_file(vault, &stored, key, flags, standing, problem))
            return false;
        if (*standing == STANDING_CURRENT || attempt == ATTEMPT_MAX ||
            !vault_file_overtaken(vault, &stored))
            return true;
    }
}

static void warn_of_conflict_copy(const struct vault *vault)
{
    char name[NAME_MAX + 1];
    if (vault_find_conflict_copy(vault, name))
        log_line("%s/%s looks like a conflict copy of " VAULT_FILE_NAME
                 ", and some files may need its keys; take them in with pcafs-keytool merge",
                 vault->path, name);
}

static bool apply_standing(struct vault *vault, enum standing standing, unsigned flags,
                           struct problem *problem)
{
    vault->writable = standing == STANDING_CURRENT && !vault->file_unusable;
    vault->refuses_for_good = vault->file_unusable || standing == STANDING_STRANGER;
    vault_note_standing(vault, standing);
    if (flags & VAULT_WILL_MERGE)
        return true;
    warn_of_conflict_copy(vault);
    if (vault->file_unusable) {
        fail(&vault->refusal, STATUS_VAULT_DAMAGED,
             "%s/" VAULT_FILE_NAME " is damaged; copy the files to a new vault", vault->path);
        log_line("read-only: %s", vault->refusal.text);
    }
    if (standing == STANDING_CURRENT)
        return true;
    fail_for_standing(vault, standing, &vault->refusal);
    if (flags & VAULT_MUST_WRITE) {
        *problem = vault->refusal;
        return false;
    }
    log_line("%s: %s", flags & VAULT_WILL_WRITE ? "read-only" : "warning", vault->refusal.text);
    return true;
}

static bool unlock(struct vault *vault, const char *path, const struct vault_key *key,
                   unsigned flags, struct problem *problem)
{
    vault->root_fd = vault_folder_open(path, problem);
    if (vault->root_fd < 0)
        return false;
    vault->path = realpath(path, NULL);
    if (!vault->path)
        return fail(problem, STATUS_FAILED, "cannot resolve %s: %s", path, strerror(errno));
    (void)snprintf(vault->given_path, sizeof vault->given_path, "%s", path);
    vault->newest.state_fd = vault->state_fd = state_folder_open();
    if (!vault_location_make(&vault->newest.location, path, vault->path))
        return fail_for_memory(problem);
    enum standing standing = STANDING_UNRELATED;
    if (!take_latest_file(vault, key, flags, &standing, problem) ||
        !apply_standing(vault, standing, flags, problem))
        return false;
    vault->names = name_cipher_new(vault->name_secret);
    bool prepare = (flags & VAULT_WILL_WRITE) && vault->writable;
    return (vault->names && (!prepare || generations_prepare(vault->generations))) ||
           fail_for_memory(problem);
}

struct vault *vault_open(const char *path, const struct vault_key *key, unsigned flags,
                         struct problem *problem)
{
    struct vault *vault = secret_alloc(sizeof *vault);
    if (!vault) {
        fail_for_memory(problem);
        return NULL;
    }
    vault->state_fd = -1;
    pthread_mutex_init(&vault->follow_lock, NULL);
    pthread_mutex_init(&vault->status_lock, NULL);
    if (unlock(vault, path, key, flags, problem))
        return vault;
    vault_close(vault);
    return NULL;
}
