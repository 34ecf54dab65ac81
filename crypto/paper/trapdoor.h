/* What carries the coins r in C2: an injective trapdoor function, or the McEliece scheme. Keys, r
 * and C2 are byte strings of the sizes in the struct, and must not overlap. After a failure the
 * output is undefined. Calls are thread-safe. The two on codes are constant-time, and RSA is as
 * OpenSSL makes it. See docs/paper.md. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* No trapdoor has longer coins. */
#define TRAPDOOR_COINS_MAX ((size_t)628)

struct trapdoor {
    const char *name;
    size_t coins_size; /* k / 8 */
    size_t c2_size;
    size_t public_size;
    size_t secret_size;

    /* Makes a new key pair. False if memory or OpenSSL fails. */
    bool (*generate)(uint8_t *public_key, uint8_t *secret_key);

    /* Expands a secret key for invert(). NULL if it is malformed, or memory runs out. */
    void *(*load)(const uint8_t *secret_key);
    /* Wipes it. Accepts NULL. */
    void (*unload)(void *loaded);

    /* C2 = F(r), for the uniform r that the caller has drawn. McEliece replaces r by T(e). */
    bool (*apply)(uint8_t *c2, uint8_t *r, const uint8_t *public_key);

    /* False unless apply() can give this C2. The caller wipes r either way. */
    bool (*invert)(uint8_t *r, const uint8_t *c2, const void *loaded);
};

/* Sections 2.3 and 3.2, with k = 5024. */
extern const struct trapdoor trapdoor_mceliece;
/* Section 4, on the same Goppa code, with k = 904. */
extern const struct trapdoor trapdoor_niederreiter;
/* Section 4, on RSA-3072 without padding, with k = 3064. */
extern const struct trapdoor trapdoor_rsa;

/* A ciphertext names its trapdoor by its place here. */
#define TRAPDOOR_COUNT 3
extern const struct trapdoor *const trapdoors[TRAPDOOR_COUNT];
