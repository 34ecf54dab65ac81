/* An identity's seed, sealed under a passphrase with Argon2id. See docs/format.md. Settings are
 * public. By design, the later addresses that Argon2id reads depend on the passphrase; the rest is
 * constant-time. Buffers must not overlap. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/identity.h"
#include "crypto/format/siv.h"
#include "crypto/format/verdict.h"

struct kdf_cost {
    uint32_t memory_kib;
    uint32_t passes;
    uint32_t lanes;
};

#define KDF_COST_TEST ((struct kdf_cost){32, 1, 1})
#define KDF_COST_DEFAULT ((struct kdf_cost){64 * 1024, 10, 4})
#define KDF_COST_HIGH ((struct kdf_cost){1024 * 1024, 3, 4})

/* Its bytes are its stored form. Seeds with the same setting share one run of Argon2id. */
struct sealed_seed {
    struct kdf_setting {
        uint8_t cost[12];
        uint8_t salt[16];
    } setting;
    uint8_t sealed[SIV_TAG_SIZE + SEED_SIZE];
};

/* Stores the cost with a fresh salt. False if the random generator fails, and then the setting must
 * not be used. */
MUST_CHECK bool kdf_setting_make(struct kdf_setting *setting, struct kdf_cost cost);

/* The stored cost, which is untrusted until sealed_seeds_affordable() has passed it. */
struct kdf_cost kdf_setting_cost(const struct kdf_setting *setting);

/* Whether both the cost and the salt are the same. */
bool kdf_setting_equal(const struct kdf_setting *a, const struct kdf_setting *b);

/* Whether trying one passphrase on all these seeds stays within the limits on time and memory. */
MUST_CHECK bool sealed_seeds_affordable(const struct sealed_seed *const *seeds, size_t count);

/* Fills sealed->sealed, under the sealed->setting that the caller has set. False if Argon2id or
 * OpenSSL fails, as for want of memory, and then sealed->sealed is undefined. */
MUST_CHECK bool sealed_seed_make(struct sealed_seed *sealed, const uint8_t seed[SEED_SIZE],
                                 struct span passphrase);

/* Writes the first seed that the passphrase opens. Otherwise seed holds no secret, and the result
 * is VERDICT_WRONG_KEY, VERDICT_OVER_LIMIT if the seeds are not affordable, or VERDICT_FAILED if a
 * setting could not be tried. */
MUST_CHECK enum verdict sealed_seeds_open(uint8_t seed[SEED_SIZE],
                                          const struct sealed_seed *const *seeds, size_t count,
                                          struct span passphrase);
