/* The encoding of pca.h for k = 256 and messages of up to 4096 bytes, on the fastest code for this
 * CPU. Both give the same bytes and reject the same C1s. See docs/pca.md.
 *
 * The time depends on the coins and the message, so neither may be secret. `encoded` must not
 * overlap a buffer, and size <= PCA256_MESSAGE_LIMIT. */
#pragma once

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"

#define PCA256_COINS_SIZE ((size_t)32)
#define PCA256_MESSAGE_LIMIT ((size_t)4096)
#define PCA256_OVERHEAD ((size_t)65) /* C1 is this much longer than its message. */
#define PCA256_BATCH_LIMIT ((size_t)8)
#define PCA256_CAPACITY (PCA256_MESSAGE_LIMIT + 512)

/* Coins and a message. The paper pads a message with the top bits of the coins, and here those
 * already lie just below it in memory. The margins let kernels load and store whole vectors, and
 * callers need not set them. */
struct pca256_buffer {
    alignas(64) uint8_t margin[32];
    uint8_t coins[PCA256_COINS_SIZE]; /* Neither all zeros nor all ones. */
    union {
        uint8_t bytes[PCA256_CAPACITY];
        uint64_t words[PCA256_CAPACITY / 8];
    };
};

/* Writes the size + PCA256_OVERHEAD bytes of C1. False, with nothing written, only if memory runs
 * out. */
MUST_CHECK bool pca256_encode_var(uint8_t *encoded, const struct pca256_buffer *message,
                                  size_t size);

/* Decodes 1 to PCA256_BATCH_LIMIT C1s that lie stride bytes apart, each into the buffer that holds
 * its coins. Returns how many, from the first, are valid. The other buffers are left undefined. */
MUST_CHECK size_t pca256_decode_var(struct pca256_buffer *messages, const uint8_t *encoded,
                                    size_t stride, size_t size, size_t count);
