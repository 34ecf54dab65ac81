/* The vector operations of lanes.h, on AVX2. */
#pragma once

#include <immintrin.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/kernel.h"

#define LANE_COUNT ((size_t)4)
#define DIGIT_BITS ((size_t)30) /* A column is at most 10 products and a carry: below 2^64. */

typedef uint64_t lanes __attribute__((vector_size(32)));

/* A digit as add_product() needs it. */
INLINE lanes operand(lanes digit)
{
    return digit & ((UINT64_C(1) << DIGIT_BITS) - 1);
}

/* Adds a * b to the number whose columns start here. */
INLINE void add_product(lanes columns[2], lanes a, lanes b)
{
    columns[0] += (lanes)_mm256_mul_epu32((__m256i)a, (__m256i)b);
    __asm__("" : "+x"(columns[0])); /* Or GCC regroups the sums and runs out of registers. */
}

/* Stores a chunk's 30 bytes, and two more. */
INLINE void store_row(uint8_t *bytes, lanes row)
{
    _mm256_storeu_si256((__m256i *)bytes, (__m256i)row);
}

/* Swaps word j of row i with word i of row j, in place. */
INLINE void transpose(lanes rows[LANE_COUNT])
{
    __m256i pairs[LANE_COUNT];
    UNROLL
    for (size_t i = 0; i < 2; i++) {
        pairs[i] = _mm256_unpacklo_epi64((__m256i)rows[2 * i], (__m256i)rows[2 * i + 1]);
        pairs[i + 2] = _mm256_unpackhi_epi64((__m256i)rows[2 * i], (__m256i)rows[2 * i + 1]);
    }
    UNROLL
    for (size_t i = 0; i < 2; i++) {
        rows[i] = (lanes)_mm256_permute2x128_si256(pairs[2 * i], pairs[2 * i + 1], 0x20);
        rows[i + 2] = (lanes)_mm256_permute2x128_si256(pairs[2 * i], pairs[2 * i + 1], 0x31);
    }
}
