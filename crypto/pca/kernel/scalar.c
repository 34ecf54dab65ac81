/* Digits have 56 bits: they start on bytes, and a column of products fits in 128 bits with no
 * carry to track. */
#include <gmp.h>

#include "crypto/pca/kernel/arithmetic.h"

#define DIGIT_BITS ((size_t)56)
#define DIGIT_SIZE (DIGIT_BITS / 8)
#define TAP_COUNT ((size_t)5)

/* A number's digits are held in the top 56 bits of a word. So a column's low word is a digit and
 * its high word is the carry. Six products and a carry stay below 2^123. */
struct column {
    uint64_t low;
    uint64_t high;
};

/* A factor's digits, and as many of the latest digits that it multiplies, newest first. */
struct filter {
    uint64_t taps[TAP_COUNT];
    uint64_t recent[TAP_COUNT];
};

/* On x86-64, GCC keeps 128-bit sums on the stack, which is much slower. */
INLINE void add_words(struct column *column, uint64_t low, uint64_t high)
{
#ifdef __x86_64__
    __asm__("add %2, %0; adc %3, %1"
            : "+&r"(column->low), "+r"(column->high)
            : "r"(low), "r"(high)
            : "cc");
#else
    column->high += high + __builtin_add_overflow(column->low, low, &column->low);
#endif
}

INLINE struct column multiply(uint64_t a, uint64_t b)
{
#ifdef __x86_64__
    struct column product;
    __asm__("mulq %3" : "=a"(product.low), "=d"(product.high) : "0"(a), "rm"(b) : "cc");
    return product;
#else
    unsigned __int128 product = (unsigned __int128)a * b;
    return (struct column){(uint64_t)product, (uint64_t)(product >> 64)};
#endif
}

static struct filter make_filter(const struct factor *factor)
{
    struct filter filter = {0};
    UNROLL
    for (size_t i = 0; i < TAP_COUNT; i++)
        filter.taps[i] = load_bits(factor->words, i * DIGIT_BITS, DIGIT_BITS);
    return filter;
}

/* Takes in a digit and completes a column. The newest product and the carry come last, because
 * they are what a step waits for. */
INLINE struct column step(struct filter *filter, struct column column, uint64_t digit,
                          uint64_t carry)
{
    UNROLL
    for (size_t done = 0; done < TAP_COUNT; done++) {
        size_t i = TAP_COUNT - 1 - done;
        filter->recent[i] = i > 0 ? filter->recent[i - 1] : digit;
        struct column product = multiply(filter->recent[i], filter->taps[i]);
        add_words(&column, product.low, product.high);
    }
    add_words(&column, carry << 8, carry >> DIGIT_BITS);
    return column;
}

void scalar_multiply_add(uint8_t *result, const struct pca256_buffer *number, size_t size,
                         const struct factor *factor, const uint64_t addend[ADDEND_WORDS])
{
    struct pca256_buffer product;
    struct filter filter = make_filter(factor);
    struct column column = {0};
    for (size_t at = 0; at < size + 8; at += DIGIT_SIZE) {
        uint64_t digit = load_le64(number->bytes + at) << 8;
        column = step(&filter, (struct column){0}, digit, column.high);
        store_le64(product.bytes + at, column.low >> 8);
    }
    mpn_add(product.words, product.words, (mp_size_t)(size + 7) / 8, addend, ADDEND_WORDS);
    memcpy(result, product.bytes, size);
}

uint64_t make_feedback(struct factor *feedback, const struct factor *divisor, size_t digit_bits)
{
    /* 3d xor 2 inverts d modulo 2^5, and each Newton step doubles the bits that are right. */
    uint64_t low = divisor->words[0];
    uint64_t inverse = 3 * low ^ 2;
    for (size_t bits = 5; bits < digit_bits; bits *= 2)
        inverse *= 2 - low * inverse;
    uint64_t gain = -inverse & ((UINT64_C(1) << digit_bits) - 1);

    /* d * g + 1 < 2^(264 + 56) fits five words. */
    uint64_t product[FACTOR_WORDS + 1] = {0};
    uint64_t carry = 1;
    for (size_t i = 0; i < FACTOR_WORDS; i++) {
        struct column column = multiply(divisor->words[i], gain);
        add_words(&column, carry, 0);
        product[i] = column.low;
        carry = column.high;
    }
    for (size_t i = 0; i < FACTOR_WORDS; i++)
        feedback->words[i] = product[i] >> digit_bits | product[i + 1] << (64 - digit_bits);
    feedback->words[FACTOR_WORDS] = 0;
    return gain;
}

void scalar_divide(struct pca256_buffer *quotient, const struct pca256_buffer *dividend,
                   size_t size, const struct factor *divisor)
{
    struct factor feedback;
    uint64_t gain = make_feedback(&feedback, divisor, DIGIT_BITS);
    struct filter filter = make_filter(&feedback);
    struct column column = {.high = gain}; /* The 1 of ~x + 1. */
    for (size_t at = 0; at < size; at += DIGIT_SIZE) {
        struct column input = multiply(~load_le64(dividend->bytes + at) << 8, gain);
        column = step(&filter, input, column.low, column.high);
        store_le64(quotient->bytes + at, column.low >> 8);
    }
}
