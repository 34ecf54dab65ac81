/* The keys that a generation gives to link targets, attributes and file capabilities, and the
 * nonces that go with them. See docs/format-tree.md. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/keyring.h"

enum sealed_kind {
    SEALED_LINK,
    SEALED_XATTR,
    /* Its key comes from the generation's seed, which a write key lacks. */
    SEALED_CAPABILITY,
};

/* NULL on failure. End it with siv_free(). Constant-time in the generation's secrets. */
struct siv *generation_key_new(const struct generation *generation, enum sealed_kind kind);

/* A nonce starts with the number of its generation, which is unauthenticated until what follows
 * the nonce has opened. Setting it leaves the other bytes as they are. */
void nonce_set_generation(uint8_t nonce[NAME_NONCE_SIZE], uint32_t number);
uint32_t nonce_generation(const uint8_t nonce[NAME_NONCE_SIZE]);

/* Replaces the second half of the nonce by a MAC of the first half and the target, which only a
 * member can compute. On failure that half is undefined. Constant-time in the seed. */
MUST_CHECK bool link_set_mark(uint8_t nonce[NAME_NONCE_SIZE], const struct generation *generation,
                              const char *target);

/* Whether the nonce has that MAC. False also on failure. Constant-time in the seed and the MAC. */
MUST_CHECK bool link_has_mark(const uint8_t nonce[NAME_NONCE_SIZE],
                              const struct generation *generation, const char *target);
