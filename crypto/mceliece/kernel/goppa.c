/* The constant terms of an element's powers obey its minimal polynomial. As that is irreducible
 * and the first term is 1, they obey no shorter recurrence.
 * An element of the extension is a struct gf with its 128 coefficients in every lane. */
#include "crypto/mceliece/kernel/goppa.h"

#include "crypto/base/bytes.h"
#include "crypto/mceliece/kernel/recurrence.h"

/* y^128 = y^7 + y^2 + y + 1 */
#define EXTENSION_MODULUS 0x87

INLINE vec times_y(vec x)
{
    vec carries = -(vec_swap_words(x) >> 63);
    return x << 1 ^ (carries & vec_lane(EXTENSION_MODULUS, 1));
}

/* By Horner's rule. */
static void multiply_by_element(struct gf *x, const uint8_t *element)
{
    struct gf product = {0};
    for (size_t i = MCELIECE_T; i-- > 0;) {
        vec coefficient = vec_repeat(load_le16(element + 2 * i));
        struct gf scalar;
        UNROLL
        for (size_t b = 0; b < MCELIECE_M; b++) {
            scalar.bits[b] = -(coefficient >> b & 1);
            product.bits[b] = times_y(product.bits[b]);
        }
        gf_add_product(&product, x, &scalar);
    }
    *x = product;
}

uint64_t minimal_polynomial(struct poly *g, const uint8_t element[2 * MCELIECE_T])
{
    struct poly terms = {0};
    struct gf power = {.bits[0] = vec_lane(1, 0)};
    for (size_t i = 0; i < 2 * MCELIECE_T; i++) {
        for (size_t b = 0; b < MCELIECE_M; b++)
            terms.bits[b][i / 64] |= (power.bits[b][0] & 1) << i % 64;
        multiply_by_element(&power, element);
    }
    return find_recurrence(g, &terms);
}
