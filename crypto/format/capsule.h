/* An X25519 share and a McEliece C2: a fresh secret that takes both secret keys to recover. */
#pragma once

#include "crypto/format/identity.h"

#define CAPSULE_SIZE ((size_t)(X25519_SIZE + MCELIECE_WORD_SIZE))

/* The X25519 half. It costs more than the McEliece half, so several capsules may have the same. */
struct agreement {
    uint8_t share[X25519_SIZE];
    uint8_t result[X25519_SIZE];
};

/* Draws an ephemeral secret, and wipes it before it returns. */
bool agreement_make(struct agreement *agreement, const struct public_key *recipient);
bool agreement_recover(struct agreement *agreement, const uint8_t capsule[CAPSULE_SIZE],
                       const struct identity *identity);

/* r || e || the X25519 result. The caller wipes it. */
struct capsule_secret {
    struct mceliece_coins coins;
    uint8_t result[X25519_SIZE];
};

/* C2 is drawn in this call. One that was made ahead would be used twice by a virtual machine that
 * is restored twice. On failure both outputs are undefined, and the caller still wipes the secret.
 */
bool capsule_make(uint8_t capsule[CAPSULE_SIZE], struct capsule_secret *secret,
                  const struct agreement *agreement, const struct public_key *recipient);

/* False if C2 is not for this identity. */
bool capsule_open(struct capsule_secret *secret, const uint8_t capsule[CAPSULE_SIZE],
                  const struct agreement *agreement, const struct identity *identity);
