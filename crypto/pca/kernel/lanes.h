/* Long numbers side by side, one in each 64-bit lane of a vector. The rules at the top of
 * arithmetic.h hold here too. */
#pragma once

#include "crypto/pca/kernel/arithmetic.h"

#ifdef __AVX512IFMA__
#include "crypto/pca/kernel/lanes_avx512.h"
#else
#include "crypto/pca/kernel/lanes_avx2.h"
#endif

#define DIVIDE_UP(a, b) (((a) + (b)-1) / (b))
#define DIGIT_MASK ((UINT64_C(1) << DIGIT_BITS) - 1)
#define TAP_COUNT DIVIDE_UP(FACTOR_BITS, DIGIT_BITS)

/* A chunk is 8 digits: whole bytes, and a little less than a vector. */
#define CHUNK_DIGITS ((size_t)8)
#define CHUNK_SIZE DIGIT_BITS

/* Each lane's factor, and its state: the columns that are not yet complete, lowest first, plus a
 * carry into the lowest. The carry is kept apart so that products do not wait for it. */
struct filter {
    lanes taps[TAP_COUNT];
    lanes columns[TAP_COUNT + 1];
    lanes carry;
};

/* Divides the chunks that start from byte `start` up to byte `end` of each lane. The taps are the
 * feedback of make_feedback(), and a fresh division has the gain as its state. */
void run_division(struct filter *state, lanes gain, uint8_t *const out[LANE_COUNT],
                  const uint8_t *const in[LANE_COUNT], size_t start, size_t end)
    PER_PATH(run_division);

/* Below this size scalar code multiplies faster. */
#define LANES_MULTIPLY_MIN_SIZE ((size_t)192)

/* As multiply_add(), for size >= LANES_MULTIPLY_MIN_SIZE. */
void lanes_multiply_add(uint8_t *result, const struct pca256_buffer *number, size_t size,
                        const struct factor *factor, const uint64_t addend[ADDEND_WORDS])
    PER_PATH(lanes_multiply_add);

/* As divide_each(), for the first LANE_COUNT of count >= 1 dividends, or all if they are fewer. */
void lanes_divide(struct pca256_buffer *quotients, const struct pca256_buffer *dividends,
                  size_t size, const struct factor *divisors, size_t count) PER_PATH(lanes_divide);
