/* The members of struct mceliece_kernels, which states their contracts. */
#pragma once

#include "crypto/mceliece/kernel/vec.h"

size_t workspace_size(void) PER_PATH(workspace_size);
bool try_key(struct mceliece_secret_key *key, uint8_t *public_key,
             const struct key_material *material, struct keygen_workspace *workspace)
    PER_PATH(try_key);
unsigned add_errors(uint8_t *e, const uint8_t *positions, size_t count) PER_PATH(add_errors);
void add_parity(uint8_t (*words)[MCELIECE_WORD_SIZE], size_t count, const uint8_t *public_key)
    PER_PATH(add_parity);
uint64_t decode(uint8_t *e, const uint8_t *word, const struct mceliece_secret_key *key)
    PER_PATH(decode);
