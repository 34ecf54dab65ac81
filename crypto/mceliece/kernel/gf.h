/* GF(2^13) modulo z^13 + z^4 + z^3 + z + 1, bitsliced. Constant-time. Results may overlap
 * operands. */
#pragma once

#include "crypto/mceliece/kernel/vec.h"

/* VEC_BITS elements. bits[b] holds their coefficients of z^b. */
struct gf {
    vec bits[MCELIECE_M];
};

/* 2t coefficients over the field. Bit b of coefficient i is bit i of bits[b]. */
#define POLY_WORDS (2 * MCELIECE_T / 64)
struct poly {
    uint64_t bits[MCELIECE_M][POLY_WORDS];
};

/* product = a * b */
void gf_multiply(struct gf *product, const struct gf *a, const struct gf *b) PER_PATH(gf_multiply);

/* sum += a * b */
void gf_add_product(struct gf *sum, const struct gf *a, const struct gf *b)
    PER_PATH(gf_add_product);

/* The inverse of 0 is 0. */
void gf_invert(struct gf *inverse, const struct gf *a) PER_PATH(gf_invert);

/* sum += a */
INLINE void gf_add(struct gf *sum, const struct gf *a)
{
    UNROLL
    for (size_t b = 0; b < MCELIECE_M; b++)
        sum->bits[b] ^= a->bits[b];
}

/* Copies the elements from index * VEC_BITS on out of the planes. index < PLANE_VECS. */
INLINE void gf_load(struct gf *x, const struct plane planes[MCELIECE_M], size_t index)
{
    UNROLL
    for (size_t b = 0; b < MCELIECE_M; b++)
        x->bits[b] = vec_load(&planes[b], index);
}

/* The reverse of gf_load(). */
INLINE void gf_store(struct plane planes[MCELIECE_M], size_t index, const struct gf *x)
{
    UNROLL
    for (size_t b = 0; b < MCELIECE_M; b++)
        vec_store(&planes[b], index, x->bits[b]);
}
