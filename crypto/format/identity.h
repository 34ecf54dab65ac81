/* A seed, and the McEliece and X25519 key pairs that it expands to. See docs/format.md. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/format/x25519.h"
#include "crypto/mceliece/mceliece.h"

#define SEED_SIZE 32
#define HASH_SIZE 32

/* Its bytes are its stored form. */
struct public_key {
    uint8_t matrix[MCELIECE_PUBLIC_KEY_SIZE];
    uint8_t x25519[X25519_SIZE];
};

struct public_key *public_key_new(void);

/* Wipes it, as a vault does not show public keys. Accepts NULL. */
void public_key_free(struct public_key *key);

/* The hash keys a slot, so it is as private as the key. Show the fingerprint instead. */
bool public_key_hash(uint8_t hash[HASH_SIZE], const struct public_key *key);

/* Eight groups of four hexadecimal digits. */
#define FINGERPRINT_TEXT_SIZE 40
bool fingerprint_text(char text[FINGERPRINT_TEXT_SIZE], const uint8_t key_hash[HASH_SIZE]);

struct identity {
    struct mceliece_secret_key *mceliece;
    uint8_t x25519[X25519_SIZE];
    uint8_t key_hash[HASH_SIZE];
};

/* Slow: a McEliece key generation. public_key may be NULL. */
struct identity *identity_expand(const uint8_t seed[SEED_SIZE], struct public_key *public_key);

/* Wipes it. Accepts NULL. */
void identity_free(struct identity *identity);

/* Only the public half. */
struct public_key *public_key_of_seed(const uint8_t seed[SEED_SIZE]);
