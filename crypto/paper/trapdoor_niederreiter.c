/* F(r) is the syndrome of the r-th vector of weight t. The secret key is a seed. */
#include <stdlib.h>
#include <string.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/paper/ranking.h"
#include "crypto/paper/trapdoor.h"

static bool generate(uint8_t *public_key, uint8_t *seed)
{
    if (!random_bytes(seed, MCELIECE_SEED_SIZE))
        return false;
    struct mceliece_secret_key *key = mceliece_generate(public_key, seed);
    bool generated = key != NULL;
    mceliece_secret_key_free(key);
    return generated;
}

static void *load(const uint8_t *seed)
{
    uint8_t *public_key = malloc(MCELIECE_PUBLIC_KEY_SIZE);
    struct mceliece_secret_key *key = public_key ? mceliece_generate(public_key, seed) : NULL;
    free(public_key);
    return key;
}

static void unload(void *key)
{
    mceliece_secret_key_free(key);
}

static bool apply(uint8_t *c2, uint8_t *r, const uint8_t *public_key)
{
    uint8_t e[MCELIECE_WORD_SIZE];
    bool found = vector_of_rank(e, r);
    if (found)
        mceliece_syndrome(c2, e, public_key);
    secret_wipe(e, sizeof e);
    return found;
}

static bool invert(uint8_t *r, const uint8_t *c2, const void *key)
{
    uint8_t word[MCELIECE_WORD_SIZE] = {0};
    uint8_t e[MCELIECE_WORD_SIZE];
    memcpy(word, c2, MCELIECE_SYNDROME_SIZE);
    bool found = mceliece_decode(e, word, key) && rank_of_vector(r, e);
    secret_wipe(e, sizeof e);
    return found;
}

const struct trapdoor trapdoor_niederreiter = {
    .name = "niederreiter",
    .coins_size = RANK_SIZE,
    .c2_size = MCELIECE_SYNDROME_SIZE,
    .public_size = MCELIECE_PUBLIC_KEY_SIZE,
    .secret_size = MCELIECE_SEED_SIZE,
    .generate = generate,
    .load = load,
    .unload = unload,
    .apply = apply,
    .invert = invert,
};
