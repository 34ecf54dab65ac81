/* For tests of the paper's schemes. A test that uses it draws all its coins from seeded.h. */
#pragma once

#include <gmp.h>

#include "crypto/paper/paper.h"

struct paper_keys {
    const struct trapdoor *trapdoor;
    uint8_t *public_key;
    void *loaded;
};

struct paper_keys paper_keys_new(const struct trapdoor *trapdoor);
void paper_keys_free(struct paper_keys *keys);

/* The caller frees the ciphertext. */
uint8_t *paper_keys_encrypt(const struct paper_keys *keys, const uint8_t *message, size_t size);
enum paper_result paper_keys_decrypt(const struct paper_keys *keys, uint8_t *message,
                                     const uint8_t *ciphertext, size_t size);

/* Little-endian. The number must fit. */
void number_load(mpz_t number, const uint8_t *bytes, size_t size);
void number_store(uint8_t *bytes, size_t size, const mpz_t number);
