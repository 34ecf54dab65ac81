/* arithmetic.h for a CPU whose vectors multiply no faster than its scalar unit. */
#include "crypto/pca/kernel/arithmetic.h"

void multiply_add(uint8_t *result, const struct pca256_buffer *number, size_t size,
                  const struct factor *factor, const uint64_t addend[ADDEND_WORDS])
{
    scalar_multiply_add(result, number, size, factor, addend);
}

void divide_each(struct pca256_buffer *quotients, const struct pca256_buffer *dividends,
                 size_t size, const struct factor *divisors, size_t count)
{
    for (size_t i = 0; i < count; i++)
        scalar_divide(&quotients[i], &dividends[i], size, &divisors[i]);
}
