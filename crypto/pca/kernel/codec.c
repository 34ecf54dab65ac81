/* The steps of the encoding. Bit positions count from the start of a struct pca256_buffer. */
#include "crypto/pca/kernel/codec.h"

#include <gmp.h>
#include <stdbool.h>

#include "crypto/pca/kernel/arithmetic.h"
#include "crypto/pca/kernel/pieces.h"

#define COIN_BITS (8 * PCA256_COINS_SIZE)
#define COIN_WORDS 4
#define ORIGIN (8 * offsetof(struct pca256_buffer, bytes))

/* Kernels read this far past a number. Zeroing it keeps stale bytes out of their branches. */
#define SPARE_SIZE (PCA256_CAPACITY - PCA256_MESSAGE_LIMIT - PCA256_OVERHEAD)

/* All that follows from the coins and the message's size. C1 = multiplier * y + offset. */
struct plan {
    uint64_t r[COIN_WORDS];
    size_t piece_count;            /* l, from 128 to 255 */
    size_t piece_bits;             /* v <= 256 */
    size_t total_bits;             /* l * v <= n + 254 */
    size_t padded_start;           /* Where the padding starts, in the coins. */
    size_t rotation;               /* r mod n */
    struct factor multiplier;      /* h * r */
    uint64_t offset[ADDEND_WORDS]; /* ~r * r + z < 2^511 */
    uint8_t order[SLOT_LIMIT];
};

/* r mod n, for n <= 2^15. */
static size_t rotation(const uint64_t r[COIN_WORDS], size_t message_bits)
{
    if ((message_bits & (message_bits - 1)) == 0)
        return message_bits == 0 ? 0 : r[0] & (message_bits - 1);
    return mpn_mod_1(r, COIN_WORDS, message_bits);
}

static void make_plan(struct plan *plan, const uint8_t coins[PCA256_COINS_SIZE], size_t size)
{
    memcpy(plan->r, coins, sizeof plan->r);
    uint64_t complement[COIN_WORDS];
    size_t weight = 0;
    for (size_t i = 0; i < COIN_WORDS; i++) {
        complement[i] = ~plan->r[i];
        weight += (size_t)__builtin_popcountll(plan->r[i]);
    }
    plan->piece_count = 2 * weight >= COIN_BITS ? weight : COIN_BITS - weight;
    plan->piece_bits = (8 * size + plan->piece_count - 1) / plan->piece_count;
    plan->total_bits = plan->piece_count * plan->piece_bits;
    plan->padded_start = ORIGIN - (plan->total_bits - 8 * size);
    plan->rotation = rotation(plan->r, 8 * size);

    uint32_t digit_sum = order_slots(plan->order, coins, plan->piece_count);
    plan->multiplier = (struct factor){0};
    plan->multiplier.words[COIN_WORDS] =
        mpn_mul_1(plan->multiplier.words, plan->r, COIN_WORDS, weight);
    mpn_mul_n(plan->offset, complement, plan->r, COIN_WORDS);
    mpn_add_1(plan->offset, plan->offset, ADDEND_WORDS, digit_sum);
}

/* The rotation splits one slot between the two ends of y. That slot is copied whole to both. */
static void shuffle(struct pca256_buffer *y, const struct pca256_buffer *message,
                    const struct plan *plan)
{
    size_t bits = plan->piece_bits;
    uint16_t top_piece = (uint16_t)(plan->padded_start + plan->total_bits - bits);
    uint16_t from[SLOT_LIMIT];
    for (size_t slot = 0; slot < SLOT_LIMIT; slot++)
        from[slot] = (uint16_t)(top_piece - plan->order[slot] * (uint16_t)bits);

    size_t wrapped = plan->rotation / bits + 1;
    size_t split = plan->piece_count - wrapped;
    size_t slot_0 = ORIGIN + plan->rotation;
    const uint8_t *source = (const uint8_t *)message;
    gather_pieces((uint8_t *)y, slot_0 - wrapped * bits, source, from + split, wrapped, bits);
    gather_pieces((uint8_t *)y, slot_0, source, from, split + 1, bits);
}

static void encode(uint8_t *encoded, const struct pca256_buffer *message, size_t size)
{
    struct plan plan;
    make_plan(&plan, message->coins, size);
    struct pca256_buffer y;
    if (size > 0)
        shuffle(&y, message, &plan);
    uint8_t *end = y.bytes + plan.total_bits / 8;
    *end &= (uint8_t)((1U << plan.total_bits % 8) - 1);
    memset(end + 1, 0, SPARE_SIZE + FACTOR_SIZE); /* y is at most 32 bytes longer than size. */
    multiply_add(encoded, &y, size + PCA256_OVERHEAD, &plan.multiplier, plan.offset);
}

/* Sets the odd part of a factor, and returns the power of two that is left over: at most 262. */
static size_t split_twos(struct factor *odd, const struct factor *factor)
{
    size_t twos = mpn_scan1(factor->words, 0);
    *odd = (struct factor){0};
    for (size_t i = twos / 64; i < FACTOR_WORDS; i++)
        odd->words[i - twos / 64] = factor->words[i] >> twos % 64 | factor->words[i + 1]
                                                                        << 1 << (63 - twos % 64);
    return twos;
}

static bool bits_are_zero(const struct pca256_buffer *buffer, size_t start, size_t end)
{
    uint64_t bits = 0;
    for (; start < end; start += 56)
        bits |= load_bits(buffer, start, end - start < 56 ? end - start : 56);
    return bits == 0;
}

/* Leaves the padding that it finds in the top of the message's coins. */
static void unshuffle(struct pca256_buffer *message, struct pca256_buffer *y, size_t y_start,
                      const struct plan *plan)
{
    size_t bits = plan->piece_bits;
    size_t y_end = y_start + plan->total_bits;
    uint16_t from[SLOT_LIMIT];
    uint16_t *top_piece = from + plan->piece_count - 1;
    size_t position = y_start + plan->rotation;
    for (size_t slot = 0; slot < plan->piece_count; slot++, position += bits) {
        if (position >= y_end)
            position -= plan->total_bits;
        *(top_piece - plan->order[slot]) = (uint16_t)position;
    }

    /* With its start repeated after its end, y holds the split slot in one piece. */
    gather_pieces((uint8_t *)y, y_end, (uint8_t *)y, &(uint16_t){(uint16_t)y_start}, 1, bits);
    gather_pieces((uint8_t *)message, plan->padded_start, (uint8_t *)y, from, plan->piece_count,
                  bits);
}

/* The quotient is only known modulo 2^(8 * encoded size). But if it is y * 2^twos for a y in range,
 * then C1 is congruent to that y's encoding, and both are below the modulus: they are equal. */
static bool recover_message(struct pca256_buffer *message, size_t size,
                            struct pca256_buffer *quotient, size_t twos, const struct plan *plan)
{
    size_t y_start = ORIGIN + twos;
    if (!bits_are_zero(quotient, ORIGIN, y_start) ||
        !bits_are_zero(quotient, y_start + plan->total_bits, ORIGIN + 8 * (size + PCA256_OVERHEAD)))
        return false;
    if (size > 0)
        unshuffle(message, quotient, y_start, plan);
    return memcmp(message->coins, plan->r, sizeof plan->r) == 0;
}

static size_t decode(struct pca256_buffer *messages, const uint8_t *encoded, size_t stride,
                     size_t size, size_t count)
{
    size_t encoded_size = size + PCA256_OVERHEAD;
    struct plan plans[PCA256_BATCH_LIMIT];
    struct factor divisors[PCA256_BATCH_LIMIT] = {0};
    size_t twos[PCA256_BATCH_LIMIT];
    for (size_t i = 0; i < count; i++) {
        struct pca256_buffer *dividend = &messages[i];
        memcpy(dividend->bytes, encoded + i * stride, encoded_size);
        memset(dividend->bytes + encoded_size, 0, SPARE_SIZE);
        make_plan(&plans[i], dividend->coins, size);
        twos[i] = split_twos(&divisors[i], &plans[i].multiplier);
        mpn_sub(dividend->words, dividend->words, (mp_size_t)(encoded_size + 7) / 8,
                plans[i].offset, ADDEND_WORDS);
    }
    struct pca256_buffer quotients[PCA256_BATCH_LIMIT];
    divide_each(quotients, messages, encoded_size, divisors, count);
    for (size_t i = 0; i < count; i++)
        if (!recover_message(&messages[i], size, &quotients[i], twos[i], &plans[i]))
            return i;
    return count;
}

const struct pca256_codec codec PER_PATH(codec) = {encode, decode};
