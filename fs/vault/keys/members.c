#include "fs/vault/keys/members.h"

#include <string.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "fs/util/log.h"

struct new_member {
    struct member member;
    uint8_t seed[SEED_SIZE];
    struct span passphrase;
};

bool label_check(const char *label, struct problem *problem)
{
    return (label[0] && strlen(label) <= LABEL_MAX) ||
           fail(problem, STATUS_USAGE, "a label must have 1 to %d bytes", LABEL_MAX);
}

bool label_check_unused(struct keyring *keyring, const char *label, struct problem *problem)
{
    return !keyring_find_label(keyring, label) ||
           fail(problem, STATUS_EXISTS,
                "there is a member \"%s\" already; choose another label with --label", label);
}

void new_member_free(struct new_member *member)
{
    if (member)
        public_key_free(member->member.public_key);
    secret_free(member);
}

/* If no public key is given, the member gets a new identity from a random seed. */
static struct new_member *new_member(enum member_kind kind, const char *label,
                                     struct public_key *key, struct problem *problem)
{
    struct new_member *fresh = NULL;
    if (label_check(label, problem)) {
        fresh = secret_alloc(sizeof *fresh);
        if (fresh && !key && random_bytes(fresh->seed, SEED_SIZE))
            key = public_key_of_seed(fresh->seed);
        if (fresh && key && public_key_hash(fresh->member.key_hash, key)) {
            fresh->member.kind = kind;
            fresh->member.public_key = key;
            memcpy(fresh->member.label, label, strlen(label) + 1);
            return fresh;
        }
        fail(problem, STATUS_FAILED, "cannot make a member's keys: out of memory");
    }
    public_key_free(key);
    secret_free(fresh);
    return NULL;
}

struct new_member *new_member_with_passphrase(const char *label, struct span passphrase,
                                              struct kdf_cost cost, struct problem *problem)
{
    struct new_member *fresh = new_member(MEMBER_PASSPHRASE, label, NULL, problem);
    if (!fresh)
        return NULL;
    fresh->passphrase = passphrase;
    if (kdf_setting_make(&fresh->member.sealed_seed.setting, cost))
        return fresh;
    fail(problem, STATUS_FAILED, "cannot get random bytes");
    new_member_free(fresh);
    return NULL;
}

struct new_member *new_member_for_recovery(const char *label, struct problem *problem)
{
    return new_member(MEMBER_RECOVERY, label, NULL, problem);
}

struct new_member *new_member_with_key(const char *label, struct public_key *key,
                                       struct problem *problem)
{
    return new_member(MEMBER_KEY, label, key, problem);
}

const uint8_t *new_member_seed(const struct new_member *member)
{
    return member->seed;
}

static void warn_if_passphrase_is_shared(const struct sealed_seed *const *seeds, size_t count,
                                         struct span passphrase)
{
    uint8_t seed[SEED_SIZE];
    if (sealed_seeds_open(seed, seeds, count, passphrase) == VERDICT_OK)
        log_line("another member has the same passphrase; it opens the vault until both are gone");
    secret_wipe(seed, sizeof seed);
}

/* Members of equal cost share a salt, so that unlocking runs Argon2id once for all of them. The
 * salt of a replaced member is not kept for its own sake: guesses against it would carry over. */
static bool seal_seed(const struct keyring *keyring, struct new_member *fresh,
                      const struct member *replaced, struct problem *problem)
{
    struct sealed_seed *sealed = &fresh->member.sealed_seed;
    const struct sealed_seed *seeds[MEMBER_MAX];
    size_t count = 0;
    for (size_t i = 0; i < keyring->member_count; i++) {
        const struct member *other = &keyring->members[i];
        if (other == replaced || other->kind != MEMBER_PASSPHRASE)
            continue;
        seeds[count++] = &other->sealed_seed;
        if (memcmp(other->sealed_seed.setting.cost, sealed->setting.cost,
                   sizeof sealed->setting.cost) == 0)
            sealed->setting = other->sealed_seed.setting;
    }
    seeds[count] = sealed;
    if (!sealed_seeds_affordable(seeds, count + 1))
        return fail(problem, STATUS_FAILED,
                    "the passphrases together would take too long to try; use the --kdf-cost that "
                    "another member has");
    warn_if_passphrase_is_shared(seeds, count, fresh->passphrase);
    return sealed_seed_make(sealed, fresh->seed, fresh->passphrase) ||
           fail(problem, STATUS_FAILED,
                "cannot stretch the passphrase: out of memory; try a lower --kdf-cost");
}

bool members_add(struct keyring *keyring, struct new_member *member, struct member *replaced,
                 struct problem *problem)
{
    if (!replaced && !label_check_unused(keyring, member->member.label, problem))
        return false;
    const struct member *existing = keyring_find_key(keyring, member->member.key_hash);
    if (existing)
        return fail(problem, STATUS_EXISTS, "that key is a member already, as \"%s\"",
                    existing->label);
    if (!replaced && keyring->member_count == MEMBER_MAX)
        return fail(problem, STATUS_FAILED, "a vault can have only %d members; remove one first",
                    MEMBER_MAX);
    if (member->member.kind == MEMBER_PASSPHRASE && !seal_seed(keyring, member, replaced, problem))
        return false;
    struct member *place = replaced ? replaced : &keyring->members[keyring->member_count++];
    public_key_free(place->public_key);
    *place = member->member;
    member->member.public_key = NULL;
    return true;
}
