#pragma once

#include "crypto/pca/kernel/arithmetic.h"

/* As scalar_divide(), with the dividend cut into one segment for each lane. AVX-512 only. */
void segmented_divide(struct pca256_buffer *quotient, const struct pca256_buffer *dividend,
                      size_t size, const struct factor *divisor) PER_PATH(segmented_divide);
