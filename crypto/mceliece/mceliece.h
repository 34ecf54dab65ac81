/* McEliece on a binary Goppa code with n = 6688, t = 128, m = 13. Bit i of a vector is bit i % 8 of
 * byte i / 8.
 *
 * Every function is constant-time: no branch or address depends on a secret, except on whether a
 * random attempt is discarded and on the returned result. Buffers must not overlap unless a
 * function allows it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"
#include "crypto/mceliece/parameters.h"

/* Never changes once made, so threads may share it. */
struct mceliece_secret_key;

/* Expands a seed as Classic McEliece 6688128 does, which takes tens of milliseconds. public_key
 * receives the matrix A, row by row. NULL if memory or OpenSSL fails, and then public_key is
 * undefined. */
struct mceliece_secret_key *mceliece_generate(uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE],
                                              const uint8_t seed[MCELIECE_SEED_SIZE]);

/* Wipes and frees the key. Accepts NULL. */
void mceliece_secret_key_free(struct mceliece_secret_key *key);

/* What C2 hides: the error vector e and r = T(e). The caller wipes it. */
struct mceliece_coins {
    uint8_t r[MCELIECE_MESSAGE_SIZE];
    uint8_t e[MCELIECE_WORD_SIZE];
};

/* Draws e and makes C2 = (A*r || r) xor e. False only if OpenSSL fails. Then c2 is untouched, and
 * coins may hold a part of a secret. */
MUST_CHECK bool mceliece_encapsulate(uint8_t c2[MCELIECE_WORD_SIZE], struct mceliece_coins *coins,
                                     const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE]);

/* As mceliece_encapsulate(), for count independent C2s and count coins. One pass over the matrix
 * serves them all, so each costs less. */
MUST_CHECK bool mceliece_encapsulate_many(uint8_t (*c2)[MCELIECE_WORD_SIZE],
                                          struct mceliece_coins *coins, size_t count,
                                          const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE]);

/* Recovers the coins from C2. False, with coins zeroed, unless e has weight t, C2 xor e is a
 * codeword and r = T(e). The time does not show which check failed. */
MUST_CHECK bool mceliece_decapsulate(struct mceliece_coins *coins,
                                     const uint8_t c2[MCELIECE_WORD_SIZE],
                                     const struct mceliece_secret_key *key);

/* The steps of encapsulation and decapsulation, for the paper's schemes. */

/* Draws a uniform vector of weight t. False only if OpenSSL fails, and then e has too few bits
 * set. */
MUST_CHECK bool mceliece_random_error(uint8_t e[MCELIECE_WORD_SIZE]);

/* Sets r = T(e). False only if OpenSSL fails, and then r is undefined. */
MUST_CHECK bool mceliece_hash_error(uint8_t r[MCELIECE_MESSAGE_SIZE],
                                    const uint8_t e[MCELIECE_WORD_SIZE]);

/* Writes the codeword (A*r || r). */
void mceliece_encode(uint8_t codeword[MCELIECE_WORD_SIZE], const uint8_t r[MCELIECE_MESSAGE_SIZE],
                     const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE]);

/* Writes [I | A] * word. The syndrome may overlap the word. */
void mceliece_syndrome(uint8_t syndrome[MCELIECE_SYNDROME_SIZE],
                       const uint8_t word[MCELIECE_WORD_SIZE],
                       const uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE]);

/* Finds the e of weight exactly t for which word xor e is a codeword. False, with e zeroed, if
 * there is none. A syndrome followed by zeros is a word with that syndrome. */
MUST_CHECK bool mceliece_decode(uint8_t e[MCELIECE_WORD_SIZE],
                                const uint8_t word[MCELIECE_WORD_SIZE],
                                const struct mceliece_secret_key *key);
