/* The Goppa polynomial. Constant-time. */
#pragma once

#include "crypto/mceliece/kernel/gf.h"

/* element is t little-endian 16-bit coefficients, cut to 13 bits, modulo y^128 + y^7 + y^2 + y + 1.
 * If its minimal polynomial has degree t, g is a nonzero multiple of that and the result is all
 * ones. Otherwise the result is zero, and g means nothing. */
uint64_t minimal_polynomial(struct poly *g, const uint8_t element[2 * MCELIECE_T])
    PER_PATH(minimal_polynomial);
