/* The paper's encoding C1 = (h*y + ~r)*r + z, for coins of any length, on GMP. See docs/pca.md.
 *
 * Messages, coins and C1 are little-endian integers. The time taken depends on them, and GMP does
 * not wipe its copies of them. GMP aborts when memory runs out: allow four times the message. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"

/* r, in (bits + 7) / 8 bytes. Coins are valid if 0 < r < 2^bits - 1. */
struct pca_coins {
    const uint8_t *bytes;
    size_t bits; /* k */
};

/* What the coins alone decide. */
struct pca_summary {
    size_t weight;      /* h */
    size_t piece_count; /* l */
    uint64_t digit_sum; /* z */
};

enum pca_result {
    PCA_OK,
    PCA_INVALID_COINS,
    PCA_REJECTED, /* No message has this C1 under these coins. */
    PCA_NO_MEMORY,
};

/* The bytes that hold any C1: message_size + 65 for k = 256, and + 1258 for k = 5024. */
size_t pca_encoded_size(size_t coin_bits, size_t message_size);

/* False, with the summary untouched, if the coins are invalid. */
MUST_CHECK bool pca_summarize_var(struct pca_summary *summary, struct pca_coins coins);

/* Writes C1, zero-extended to pca_encoded_size() bytes, only if the result is PCA_OK. The buffers
 * may overlap. */
MUST_CHECK enum pca_result pca_encode_var(uint8_t *encoded, const uint8_t *message,
                                          size_t message_size, struct pca_coins coins);

/* Reads pca_encoded_size() bytes, and writes the message only if the result is PCA_OK. The buffers
 * may overlap. */
MUST_CHECK enum pca_result pca_decode_var(uint8_t *message, const uint8_t *encoded,
                                          size_t message_size, struct pca_coins coins);

/* Turns the digits u_1..u_l, with u_i <= l - i, into the pieces' order: entry i becomes the u_i-th
 * of the numbers 0..l-1 not yet taken. Each array has piece_count entries, and they must not
 * overlap. Variable time. */
void pca_digits_to_order(size_t *order, const size_t *digits, size_t piece_count);
