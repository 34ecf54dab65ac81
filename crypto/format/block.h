/* The blocks of a file: AES-256-GCM, then the PCA encoding. See docs/format.md.
 *
 * Keys and plaintext pass only through OpenSSL's AES. The PCA step takes variable time, but sees
 * only GCM ciphertext and coins that protect nothing. Plain and stored bytes must not overlap. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"

#define BLOCK_PLAIN_SIZE ((size_t)4096)
#define BLOCK_NONCE_SIZE ((size_t)16)
#define BLOCK_OVERHEAD ((size_t)97)
#define BLOCK_STORED_SIZE (BLOCK_PLAIN_SIZE + BLOCK_OVERHEAD)

struct file_keys {
    uint8_t content[32];
    uint8_t coins[32];
};

/* A file's expanded keys. One thread uses it at a time. */
struct block_cipher;

/* Keeps its own copy of the keys. NULL if memory or OpenSSL fails. */
struct block_cipher *block_cipher_new(const struct file_keys *keys);

/* Wipes the keys, and frees the cipher. Accepts NULL. */
void block_cipher_free(struct block_cipher *cipher);

/* Seals count consecutive blocks of plain_size <= BLOCK_PLAIN_SIZE bytes each, into plain_size +
 * BLOCK_OVERHEAD bytes each. nonces holds BLOCK_NONCE_SIZE fresh bytes a block. False if plain_size
 * is too large or a library fails, and then stored is undefined. */
MUST_CHECK bool blocks_seal(struct block_cipher *cipher, uint8_t *stored, const uint8_t *plain,
                            size_t plain_size, uint64_t first_index, size_t count,
                            const uint8_t *nonces);

/* The reverse of blocks_seal(). Returns how many blocks, from the first, are authentic. The rest of
 * plain is zeroed or untouched: it never holds unauthenticated plaintext. */
MUST_CHECK size_t blocks_open(struct block_cipher *cipher, uint8_t *plain, const uint8_t *stored,
                              size_t plain_size, uint64_t first_index, size_t count);
