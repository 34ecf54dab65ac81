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

/* C2s for one recipient that were made ahead, since a batch costs half as much for each. Start it
 * as zero. Each is wiped as it is taken. */
#define C2_STOCK_SIZE 16
struct c2_stock {
    size_t count;
    uint8_t c2[C2_STOCK_SIZE][MCELIECE_WORD_SIZE];
    struct mceliece_coins coins[C2_STOCK_SIZE];
};

/* stock may be NULL. */
bool capsule_make(uint8_t capsule[CAPSULE_SIZE], struct capsule_secret *secret,
                  const struct agreement *agreement, const struct public_key *recipient,
                  struct c2_stock *stock);

/* False if C2 is not for this identity. */
bool capsule_open(struct capsule_secret *secret, const uint8_t capsule[CAPSULE_SIZE],
                  const struct agreement *agreement, const struct identity *identity);
