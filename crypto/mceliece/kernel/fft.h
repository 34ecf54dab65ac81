/* Gao and Mateer's additive FFT between 2t coefficients and the whole field, in field order.
 * Constant-time. The output must not overlap an input. */
#pragma once

#include "crypto/mceliece/kernel/gf.h"

/* Sets values(a) = f(a) for every element a. */
void fft_evaluate(struct plane values[MCELIECE_M], const struct poly *f) PER_PATH(fft_evaluate);

/* The transpose: coefficient j of sums is the sum of weights(a) * a^j over the chosen a. */
void fft_power_sums(struct poly *sums, const struct plane weights[MCELIECE_M],
                    const struct plane *chosen) PER_PATH(fft_power_sums);
