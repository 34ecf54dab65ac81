/* An X25519 share and a McEliece C2: a fresh secret that takes both secret keys to recover.
 *
 * No branch or address depends on a secret. Outputs must not overlap inputs, and the caller wipes
 * them, also after a failure. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/identity.h"

#define CAPSULE_SIZE ((size_t)(X25519_SIZE + MCELIECE_WORD_SIZE))

/* The X25519 half. It costs more than the McEliece half, so several capsules may have the same. */
struct agreement {
    uint8_t share[X25519_SIZE];
    uint8_t result[X25519_SIZE];
};

/* Draws an ephemeral secret, and wipes it before it returns. False if the recipient's key has low
 * order or a library fails, and then the agreement is undefined. */
MUST_CHECK bool agreement_make(struct agreement *agreement, const struct public_key *recipient);

/* Computes the same agreement from the capsule's share. Success does not show that the capsule is
 * for this identity. False if the share has low order or OpenSSL fails, and then the agreement is
 * undefined. */
MUST_CHECK bool agreement_recover(struct agreement *agreement, const uint8_t capsule[CAPSULE_SIZE],
                                  const struct identity *identity);

/* r || e || the X25519 result. The caller wipes it. */
struct capsule_secret {
    struct mceliece_coins coins;
    uint8_t result[X25519_SIZE];
};

/* C2 is drawn in this call. One that was made ahead would be used twice by a virtual machine that
 * is restored twice. On failure both outputs are undefined, and the caller still wipes the secret.
 */
MUST_CHECK bool capsule_make(uint8_t capsule[CAPSULE_SIZE], struct capsule_secret *secret,
                             const struct agreement *agreement, const struct public_key *recipient);

/* Recovers the secret. False, with its coins zeroed, if C2 is damaged or not for this identity. */
MUST_CHECK bool capsule_open(struct capsule_secret *secret, const uint8_t capsule[CAPSULE_SIZE],
                             const struct agreement *agreement, const struct identity *identity);
