/* The vector operations of lanes.h, on AVX-512. */
#pragma once

#include <immintrin.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/kernel.h"

#define LANE_COUNT ((size_t)8)
#define DIGIT_BITS ((size_t)52) /* A column is at most 14 halves of products: below 2^56. */

typedef uint64_t lanes __attribute__((vector_size(64)));

/* A digit as add_product() needs it. IFMA ignores the higher bits. */
INLINE lanes operand(lanes digit)
{
    return digit;
}

/* Adds a * b to the number whose columns start here. */
INLINE void add_product(lanes columns[2], lanes a, lanes b)
{
    columns[0] = (lanes)_mm512_madd52lo_epu64((__m512i)columns[0], (__m512i)a, (__m512i)b);
    columns[1] = (lanes)_mm512_madd52hi_epu64((__m512i)columns[1], (__m512i)a, (__m512i)b);
}

/* Stores just a chunk's 52 bytes, so that segments can be adjacent. */
INLINE void store_row(uint8_t *bytes, lanes row)
{
    _mm512_mask_storeu_epi32(bytes, (1 << 13) - 1, (__m512i)row);
}

/* Swaps word j of row i with word i of row j, in place. */
INLINE void transpose(lanes rows[LANE_COUNT])
{
    __m512i pairs[LANE_COUNT];
    __m512i quads[LANE_COUNT];
    UNROLL
    for (size_t i = 0; i < 4; i++) {
        pairs[i] = _mm512_unpacklo_epi64((__m512i)rows[2 * i], (__m512i)rows[2 * i + 1]);
        pairs[i + 4] = _mm512_unpackhi_epi64((__m512i)rows[2 * i], (__m512i)rows[2 * i + 1]);
    }
    UNROLL
    for (size_t i = 0; i < 4; i++) {
        quads[i] = _mm512_shuffle_i64x2(pairs[2 * i], pairs[2 * i + 1], 0x88);
        quads[i + 4] = _mm512_shuffle_i64x2(pairs[2 * i], pairs[2 * i + 1], 0xdd);
    }
    UNROLL
    for (size_t i = 0; i < 4; i++) {
        rows[i] = (lanes)_mm512_shuffle_i64x2(quads[2 * i], quads[2 * i + 1], 0x88);
        rows[i + 4] = (lanes)_mm512_shuffle_i64x2(quads[2 * i], quads[2 * i + 1], 0xdd);
    }
}
