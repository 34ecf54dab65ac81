/* A seed, and the McEliece and X25519 key pairs that it expands to. See docs/format.md.
 *
 * No branch or address depends on a seed or a key. A function fails only if memory or OpenSSL does,
 * and its output is then undefined. Buffers must not overlap. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"
#include "crypto/format/x25519.h"
#include "crypto/mceliece/mceliece.h"

#define SEED_SIZE 32
#define HASH_SIZE 32

/* Its bytes are its stored form. */
struct public_key {
    uint8_t matrix[MCELIECE_PUBLIC_KEY_SIZE];
    uint8_t x25519[X25519_SIZE];
};

/* Uninitialised room for a key, which at a megabyte is too large for the stack. NULL on failure. */
struct public_key *public_key_new(void);

/* Wipes and frees the key: a vault keeps its public keys private. Accepts NULL. */
void public_key_free(struct public_key *key);

/* The hash goes into the key of a slot, so it is as private as the public key. Show the fingerprint
 * instead. */
MUST_CHECK bool public_key_hash(uint8_t hash[HASH_SIZE], const struct public_key *key);

/* Eight groups of four hexadecimal digits, the dashes between them, and a NUL. */
#define FINGERPRINT_TEXT_SIZE 40

/* Writes the fingerprint and a NUL. It is public, and is formatted in variable time. */
MUST_CHECK bool fingerprint_text(char text[FINGERPRINT_TEXT_SIZE],
                                 const uint8_t key_hash[HASH_SIZE]);

struct identity {
    struct mceliece_secret_key *mceliece;
    uint8_t x25519[X25519_SIZE];
    uint8_t key_hash[HASH_SIZE];
};

/* Returns the secret keys, or NULL, and writes the public key unless that is NULL. It runs a
 * McEliece key generation, which takes tens of milliseconds. */
struct identity *identity_expand(const uint8_t seed[SEED_SIZE], struct public_key *public_key);

/* Wipes and frees the identity. Accepts NULL. */
void identity_free(struct identity *identity);

/* As identity_expand(), but returns only the public key, for public_key_free(), or NULL. */
struct public_key *public_key_of_seed(const uint8_t seed[SEED_SIZE]);
