#include "crypto/format/capsule.h"

#include <string.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"

_Static_assert(sizeof(struct capsule_secret) ==
                   MCELIECE_MESSAGE_SIZE + MCELIECE_WORD_SIZE + X25519_SIZE,
               "it is hashed whole");

bool agreement_make(struct agreement *agreement, const struct public_key *recipient)
{
    uint8_t ephemeral[X25519_SIZE];
    bool ok = random_bytes(ephemeral, sizeof ephemeral) &&
              x25519_public(agreement->share, ephemeral) &&
              x25519(agreement->result, ephemeral, recipient->x25519);
    secret_wipe(ephemeral, sizeof ephemeral);
    return ok;
}

bool agreement_recover(struct agreement *agreement, const uint8_t capsule[CAPSULE_SIZE],
                       const struct identity *identity)
{
    memcpy(agreement->share, capsule, X25519_SIZE);
    return x25519(agreement->result, identity->x25519, agreement->share);
}

bool capsule_make(uint8_t capsule[CAPSULE_SIZE], struct capsule_secret *secret,
                  const struct agreement *agreement, const struct public_key *recipient)
{
    memcpy(capsule, agreement->share, X25519_SIZE);
    memcpy(secret->result, agreement->result, X25519_SIZE);
    return mceliece_encapsulate(capsule + X25519_SIZE, &secret->coins, recipient->matrix);
}

bool capsule_open(struct capsule_secret *secret, const uint8_t capsule[CAPSULE_SIZE],
                  const struct agreement *agreement, const struct identity *identity)
{
    memcpy(secret->result, agreement->result, X25519_SIZE);
    return mceliece_decapsulate(&secret->coins, capsule + X25519_SIZE, identity->mceliece);
}
