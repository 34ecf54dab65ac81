/* C2 of section 3.2. The secret key is a seed. */
#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/mceliece/declassify.h"
#include "crypto/paper/dense.h"
#include "crypto/paper/trapdoor.h"

_Static_assert(MCELIECE_MESSAGE_SIZE == TRAPDOOR_COINS_MAX, "these coins are the longest");

static bool generate(uint8_t *public_key, uint8_t *seed)
{
    if (!random_bytes(seed, MCELIECE_SEED_SIZE))
        return false;
    struct dense_secret_key *key = dense_generate(public_key, seed);
    bool generated = key != NULL;
    dense_secret_key_free(key);
    return generated;
}

static void *load(const uint8_t *seed)
{
    return dense_generate(NULL, seed);
}

static void unload(void *key)
{
    dense_secret_key_free(key);
}

static bool apply(uint8_t *c2, uint8_t *r, const uint8_t *public_key)
{
    uint8_t e[MCELIECE_WORD_SIZE];
    bool drawn = mceliece_random_error(e) && mceliece_hash_error(r, e);
    if (drawn)
        dense_encrypt(c2, r, e, public_key);
    secret_wipe(e, sizeof e);
    return drawn;
}

static bool invert(uint8_t *r, const uint8_t *c2, const void *key)
{
    struct mceliece_coins expected;
    /* The first consistency check, r = T(e). The caller is told its verdict. */
    bool consistent = dense_decrypt(r, expected.e, c2, key) &&
                      mceliece_hash_error(expected.r, expected.e) &&
                      declassify(secret_equal(r, expected.r, sizeof expected.r));
    secret_wipe(&expected, sizeof expected);
    return consistent;
}

const struct trapdoor trapdoor_mceliece = {
    .name = "mceliece",
    .coins_size = MCELIECE_MESSAGE_SIZE,
    .c2_size = MCELIECE_WORD_SIZE,
    .public_size = DENSE_PUBLIC_KEY_SIZE,
    .secret_size = MCELIECE_SEED_SIZE,
    .generate = generate,
    .load = load,
    .unload = unload,
    .apply = apply,
    .invert = invert,
};
