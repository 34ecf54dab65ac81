/* The sizes and the buffer that pca256.h shares with its kernels. */
#pragma once

#include <stdalign.h>
#include <stddef.h>
#include <stdint.h>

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
