#include "crypto/format/sealed_seed.h"

#include <argon2.h>

#include "crypto/base/bytes.h"
#include "crypto/base/random.h"
#include "crypto/base/secret.h"

#define MEMORY_KIB_MAX (2U * 1024 * 1024)
#define PASSES_MAX 256U
#define LANES_MAX 16U
#define SETTINGS_MAX 8U
/* Limits the sum of memory times passes over all settings, so that an untrusted file can cost
 * seconds but not minutes. */
#define WORK_KIB_MAX ((uint64_t)16 * 1024 * 1024)

_Static_assert(sizeof(struct sealed_seed) == 76, "no padding");

bool kdf_setting_make(struct kdf_setting *setting, struct kdf_cost cost)
{
    store_le32(setting->cost, cost.memory_kib);
    store_le32(setting->cost + 4, cost.passes);
    store_le32(setting->cost + 8, cost.lanes);
    return random_bytes(setting->salt, sizeof setting->salt);
}

struct kdf_cost kdf_setting_cost(const struct kdf_setting *setting)
{
    return (struct kdf_cost){load_le32(setting->cost), load_le32(setting->cost + 4),
                             load_le32(setting->cost + 8)};
}

bool kdf_setting_equal(const struct kdf_setting *a, const struct kdf_setting *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

static bool is_first_with_its_setting(const struct sealed_seed *const *seeds, size_t index)
{
    for (size_t i = 0; i < index; i++)
        if (kdf_setting_equal(&seeds[i]->setting, &seeds[index]->setting))
            return false;
    return true;
}

static bool cost_in_range(struct kdf_cost cost)
{
    return cost.lanes >= 1 && cost.lanes <= LANES_MAX && cost.passes >= 1 &&
           cost.passes <= PASSES_MAX && cost.memory_kib >= 8 * cost.lanes &&
           cost.memory_kib <= MEMORY_KIB_MAX;
}

bool sealed_seeds_affordable(const struct sealed_seed *const *seeds, size_t count)
{
    uint64_t work = 0;
    unsigned settings = 0;
    for (size_t i = 0; i < count; i++) {
        if (!is_first_with_its_setting(seeds, i))
            continue;
        struct kdf_cost cost = kdf_setting_cost(&seeds[i]->setting);
        if (!cost_in_range(cost))
            return false;
        work += (uint64_t)cost.memory_kib * cost.passes;
        settings++;
    }
    return settings <= SETTINGS_MAX && work <= WORK_KIB_MAX;
}

static struct siv *stretch(const struct kdf_setting *setting, struct span passphrase)
{
    struct kdf_cost cost = kdf_setting_cost(setting);
    uint8_t key[SIV_KEY_SIZE];
    struct siv *siv = NULL;
    if (argon2id_hash_raw(cost.passes, cost.memory_kib, cost.lanes, passphrase.data,
                          passphrase.size, setting->salt, sizeof setting->salt, key,
                          sizeof key) == ARGON2_OK)
        siv = siv_new(key);
    secret_wipe(key, sizeof key);
    return siv;
}

static struct span associated_data(const struct sealed_seed *sealed)
{
    return (struct span){&sealed->setting, sizeof sealed->setting};
}

bool sealed_seed_make(struct sealed_seed *sealed, const uint8_t seed[SEED_SIZE],
                      struct span passphrase)
{
    struct siv *siv = stretch(&sealed->setting, passphrase);
    bool ok = siv && siv_seal(siv, sealed->sealed, associated_data(sealed), seed, SEED_SIZE);
    siv_free(siv);
    return ok;
}

/* Tries all that have the first one's setting. */
static enum verdict open_group(uint8_t seed[SEED_SIZE], const struct sealed_seed *const *seeds,
                               size_t count, struct span passphrase)
{
    struct siv *siv = stretch(&seeds[0]->setting, passphrase);
    if (!siv)
        return VERDICT_FAILED;
    bool opened = false;
    for (size_t i = 0; i < count && !opened; i++)
        opened = kdf_setting_equal(&seeds[i]->setting, &seeds[0]->setting) &&
                 siv_open(siv, seed, associated_data(seeds[i]), seeds[i]->sealed, SEED_SIZE);
    siv_free(siv);
    return opened ? VERDICT_OK : VERDICT_WRONG_KEY;
}

enum verdict sealed_seeds_open(uint8_t seed[SEED_SIZE], const struct sealed_seed *const *seeds,
                               size_t count, struct span passphrase)
{
    if (!sealed_seeds_affordable(seeds, count))
        return VERDICT_OVER_LIMIT;
    /* A setting that needs more memory than there is must not lock out the other members. */
    enum verdict verdict = VERDICT_WRONG_KEY;
    for (size_t i = 0; i < count && verdict != VERDICT_OK; i++) {
        if (!is_first_with_its_setting(seeds, i))
            continue;
        enum verdict group = open_group(seed, seeds + i, count - i, passphrase);
        if (group != VERDICT_WRONG_KEY)
            verdict = group;
    }
    return verdict;
}
