#include "crypto/mceliece/kernel/gf.h"

/* Keeps a sum in the order written. Regrouped, it needs more registers than there are. */
INLINE vec in_order(vec x)
{
#ifdef __x86_64__
    HIDE("+v", x);
#endif
    return x;
}

/* The coefficient of z^degree in a * b, before reduction, added to sum. */
INLINE vec add_column(vec sum, const struct gf *a, const struct gf *b, int degree)
{
    UNROLL
    for (int i = 0; i < MCELIECE_M; i++) {
        if (degree - i >= 0 && degree - i < MCELIECE_M)
            sum = in_order(sum ^ (a->bits[i] & b->bits[degree - i]));
    }
    return sum;
}

INLINE void multiply(struct gf *out, const struct gf *a, const struct gf *b, bool add)
{
    vec terms[2 * MCELIECE_M - 1] = {0};
    UNROLL
    for (int degree = 2 * MCELIECE_M - 2; degree >= 0; degree--) {
        terms[degree] = add_column(terms[degree], a, b, degree);
        if (degree >= MCELIECE_M) {
            terms[degree - MCELIECE_M + 4] ^= terms[degree];
            terms[degree - MCELIECE_M + 3] ^= terms[degree];
            terms[degree - MCELIECE_M + 1] ^= terms[degree];
            terms[degree - MCELIECE_M] ^= terms[degree];
        }
    }
    UNROLL
    for (int i = 0; i < MCELIECE_M; i++)
        out->bits[i] = add ? out->bits[i] ^ terms[i] : terms[i];
}

void gf_multiply(struct gf *product, const struct gf *a, const struct gf *b)
{
    multiply(product, a, b, false);
}

void gf_add_product(struct gf *sum, const struct gf *a, const struct gf *b)
{
    multiply(sum, a, b, true);
}

/* a^(2^13 - 2) = a^2 * a^4 * ... * a^4096 */
void gf_invert(struct gf *inverse, const struct gf *a)
{
    struct gf square;
    gf_multiply(&square, a, a);
    *inverse = square;
    for (int i = 2; i < MCELIECE_M; i++) {
        gf_multiply(&square, &square, &square);
        gf_multiply(inverse, inverse, &square);
    }
}
