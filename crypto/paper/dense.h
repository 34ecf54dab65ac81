/* McEliece as in section 2.3 of the paper, with the public matrix S*G*P. The order of the code's
 * support is P, so G*P is the generator matrix of crypto/mceliece. Constant-time, as that is. A
 * public key has DENSE_PUBLIC_KEY_SIZE bytes. Buffers must not overlap. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/mceliece/mceliece.h"

/* k rows of n bits. */
#define DENSE_PUBLIC_KEY_SIZE ((size_t)MCELIECE_K * MCELIECE_WORD_SIZE)

struct dense_secret_key;

/* Expands a seed. public_key may be NULL, which saves most of the time. NULL, with public_key
 * untouched, if memory or OpenSSL fails. */
struct dense_secret_key *dense_generate(uint8_t *public_key,
                                        const uint8_t seed[MCELIECE_SEED_SIZE]);

/* Wipes and frees the key. Accepts NULL. */
void dense_secret_key_free(struct dense_secret_key *key);

/* c = m*S*G*P xor e. */
void dense_encrypt(uint8_t c[MCELIECE_WORD_SIZE], const uint8_t m[MCELIECE_MESSAGE_SIZE],
                   const uint8_t e[MCELIECE_WORD_SIZE], const uint8_t *public_key);

/* Recovers m and e. False, with e zeroed and m untouched, unless c is a codeword plus an e of
 * weight t. */
MUST_CHECK bool dense_decrypt(uint8_t m[MCELIECE_MESSAGE_SIZE], uint8_t e[MCELIECE_WORD_SIZE],
                              const uint8_t c[MCELIECE_WORD_SIZE],
                              const struct dense_secret_key *key);
