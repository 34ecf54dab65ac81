/* arithmetic.h for a CPU with fast vector products. It picks the fastest method for each size. */
#include "crypto/pca/kernel/lanes.h"
#include "crypto/pca/kernel/segments.h"

/* Below this size scalar code divides faster, and below this count one at a time is faster. */
#define SEGMENTED_MIN_SIZE ((size_t)1024)
#define DIVIDE_MIN_COUNT ((size_t)3)

void multiply_add(uint8_t *result, const struct pca256_buffer *number, size_t size,
                  const struct factor *factor, const uint64_t addend[ADDEND_WORDS])
{
    if (size < LANES_MULTIPLY_MIN_SIZE)
        scalar_multiply_add(result, number, size, factor, addend);
    else
        lanes_multiply_add(result, number, size, factor, addend);
}

/* Two passes over four lanes would be slower than scalar code. */
static void divide_one(struct pca256_buffer *quotient, const struct pca256_buffer *dividend,
                       size_t size, const struct factor *divisor)
{
#ifdef __AVX512IFMA__
    if (size >= SEGMENTED_MIN_SIZE) {
        segmented_divide(quotient, dividend, size, divisor);
        return;
    }
#endif
    scalar_divide(quotient, dividend, size, divisor);
}

void divide_each(struct pca256_buffer *quotients, const struct pca256_buffer *dividends,
                 size_t size, const struct factor *divisors, size_t count)
{
    size_t done = 0;
    for (; done + DIVIDE_MIN_COUNT <= count; done += LANE_COUNT)
        lanes_divide(quotients + done, dividends + done, size, divisors + done, count - done);
    for (; done < count; done++)
        divide_one(&quotients[done], &dividends[done], size, &divisors[done]);
}
