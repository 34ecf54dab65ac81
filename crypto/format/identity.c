#include "crypto/format/identity.h"

#include <stdio.h>
#include <stdlib.h>

#include "crypto/base/secret.h"
#include "crypto/base/shake.h"

#define CACHE_LINE_SIZE 64

_Static_assert(sizeof(struct public_key) == MCELIECE_PUBLIC_KEY_SIZE + X25519_SIZE, "no padding");

struct public_key *public_key_new(void)
{
    void *key;
    return posix_memalign(&key, CACHE_LINE_SIZE, sizeof(struct public_key)) == 0 ? key : NULL;
}

void public_key_free(struct public_key *key)
{
    if (key)
        secret_wipe(key, sizeof *key);
    free(key);
}

bool public_key_hash(uint8_t hash[HASH_SIZE], const struct public_key *key)
{
    return DERIVE(hash, HASH_SIZE, "pcafs 1 key hash", {key, sizeof *key});
}

bool fingerprint_text(char text[FINGERPRINT_TEXT_SIZE], const uint8_t key_hash[HASH_SIZE])
{
    uint8_t bytes[16];
    if (!DERIVE(bytes, sizeof bytes, "pcafs 1 fingerprint", {key_hash, HASH_SIZE}))
        return false;
    for (size_t group = 0; group < sizeof bytes / 2; group++) {
        (void)snprintf(text + 5 * group, 5, "%02x%02x", bytes[2 * group], bytes[2 * group + 1]);
        if (group > 0)
            text[5 * group - 1] = '-';
    }
    return true;
}

static bool expand(struct identity *identity, struct public_key *public_key,
                   const uint8_t seed[SEED_SIZE])
{
    uint8_t mceliece_seed[MCELIECE_SEED_SIZE];
    if (DERIVE(mceliece_seed, sizeof mceliece_seed, "pcafs 1 mceliece seed", {seed, SEED_SIZE}))
        identity->mceliece = mceliece_generate(public_key->matrix, mceliece_seed);
    secret_wipe(mceliece_seed, sizeof mceliece_seed);
    return identity->mceliece &&
           DERIVE(identity->x25519, X25519_SIZE, "pcafs 1 x25519 secret", {seed, SEED_SIZE}) &&
           x25519_public(public_key->x25519, identity->x25519) &&
           public_key_hash(identity->key_hash, public_key);
}

struct identity *identity_expand(const uint8_t seed[SEED_SIZE], struct public_key *public_key)
{
    struct public_key *scratch = public_key ? NULL : public_key_new();
    struct public_key *target = public_key ? public_key : scratch;
    struct identity *identity = secret_alloc(sizeof *identity);
    if (!identity || !target || !expand(identity, target, seed)) {
        identity_free(identity);
        identity = NULL;
    }
    public_key_free(scratch);
    return identity;
}

void identity_free(struct identity *identity)
{
    if (identity && identity->mceliece)
        mceliece_secret_key_free(identity->mceliece);
    secret_free(identity);
}

struct public_key *public_key_of_seed(const uint8_t seed[SEED_SIZE])
{
    struct public_key *key = public_key_new();
    struct identity *identity = key ? identity_expand(seed, key) : NULL;
    if (!identity) {
        public_key_free(key);
        return NULL;
    }
    identity_free(identity);
    return key;
}
