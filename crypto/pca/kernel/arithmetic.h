/* Multiplying and dividing a long number by a short one. Both work upwards from the low end, modulo
 * 2^(8 * size), for size <= PCA256_MESSAGE_LIMIT + PCA256_OVERHEAD. Bytes of the input past size do
 * not matter. Those of the output are left undefined. All of it runs in variable time, nothing
 * fails, and an output must not overlap an input. */
#pragma once

#include "crypto/base/bytes.h"
#include "crypto/base/kernel.h"
#include "crypto/pca/pca256_buffer.h"

#define FACTOR_BITS ((size_t)264)
#define FACTOR_SIZE (FACTOR_BITS / 8)
#define FACTOR_WORDS 5
#define ADDEND_WORDS 8

/* Below 2^FACTOR_BITS. The spare word is zero, for loads that cross the end. */
struct factor {
    uint64_t words[FACTOR_WORDS + 1];
};

/* Writes just the size >= PCA256_OVERHEAD bytes of number * factor + addend. The top FACTOR_SIZE of
 * the number's size bytes must be zero. */
void multiply_add(uint8_t *result, const struct pca256_buffer *number, size_t size,
                  const struct factor *factor, const uint64_t addend[ADDEND_WORDS])
    PER_PATH(multiply_add);

/* For each of count dividends, finds the q with q * divisor = dividend modulo 2^(8 * size).
 * Divisors are odd. */
void divide_each(struct pca256_buffer *quotients, const struct pca256_buffer *dividends,
                 size_t size, const struct factor *divisors, size_t count) PER_PATH(divide_each);

/* As multiply_add(), without vectors. */
void scalar_multiply_add(uint8_t *result, const struct pca256_buffer *number, size_t size,
                         const struct factor *factor, const uint64_t addend[ADDEND_WORDS])
    PER_PATH(scalar_multiply_add);

/* As divide_each() for one dividend, without vectors. */
void scalar_divide(struct pca256_buffer *quotient, const struct pca256_buffer *dividend,
                   size_t size, const struct factor *divisor) PER_PATH(scalar_divide);

/* For an odd divisor d and digits in base B = 2^digit_bits <= 2^56, returns the gain g < B and sets
 * the feedback f <= d such that d * g + 1 = f * B. Then q = x / d satisfies
 *
 *     q = (~x + 1) * g + q * f * B
 *
 * so each digit of q is a sum of products of lower ones, with no trial and no correction. */
uint64_t make_feedback(struct factor *feedback, const struct factor *divisor, size_t digit_bits)
    PER_PATH(make_feedback);

/* The count <= 56 bits at a position. Reads 8 bytes. */
INLINE uint64_t load_bits(const void *bytes, size_t position, size_t count)
{
    return load_le64((const uint8_t *)bytes + position / 8) >> position % 8 &
           ((UINT64_C(1) << count) - 1);
}
