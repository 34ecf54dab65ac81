#include "crypto/base/bytes.h"
#include "crypto/mceliece/kernel/entries.h"
#include "crypto/mceliece/kernel/word.h"

enum {
    GROUP_VECS = 7, /* Of an error vector, held in registers together. */
    WHOLE_VECS = MCELIECE_MESSAGE_SIZE / VEC_SIZE,
    LAST_VEC_OFFSET = MCELIECE_MESSAGE_SIZE - VEC_SIZE,
    BLOCK_ROWS = 32, /* Of the matrix. They stay in the first-level cache for all the words. */
};

static void add_to_group(struct plane *bits, size_t first, const uint8_t *positions, size_t count)
{
    vec sums[GROUP_VECS] = {0};
    for (size_t p = 0; p < count; p++) {
        unsigned position = load_le16(positions + 2 * p) % FIELD_SIZE;
        vec bit = vec_repeat(opaque(UINT64_C(1) << position % 64));
        /* Both halves of a word carry its number, as not every path compares 64 bits at once. */
        vec_i32 word = (vec_i32){0} + ((int32_t)(position / 64) - (int32_t)(first * VEC_WORDS));
        UNROLL
        for (size_t i = 0; i < GROUP_VECS; i++) {
            vec numbers = (vec){EACH_WORD(PICK_FROM, i * VEC_WORDS)};
            sums[i] |= bit & (vec)(word == (vec_i32)(numbers << 32 | numbers));
        }
    }
    UNROLL
    for (size_t i = 0; i < GROUP_VECS; i++)
        vec_store(bits, first + i, vec_load(bits, first + i) | sums[i]);
}

unsigned add_errors(uint8_t *e, const uint8_t *positions, size_t count)
{
    struct plane bits;
    word_load(&bits, e);
    for (size_t first = 0; first * VEC_BITS < MCELIECE_N; first += GROUP_VECS)
        add_to_group(&bits, first, positions, count);
    return word_store(e, &bits);
}

/* A row is not a whole number of vectors, so its last vector overlaps the one before. */
static vec last_vec_without_overlap(const uint8_t *r)
{
    uint8_t bytes[VEC_SIZE] = {0};
    size_t size = MCELIECE_MESSAGE_SIZE % VEC_SIZE;
    memcpy(bytes + VEC_SIZE - size, r + MCELIECE_MESSAGE_SIZE - size, size);
    return vec_load(bytes, 0);
}

/* Halves both vectors, keeping their parities, and puts them side by side at a level. */
INLINE vec merge(vec a, vec b, unsigned level)
{
    vec_exchange(&a, &b, level);
    return a ^ b;
}

/* Bit i of the result is the inner product of r with row i. */
static uint32_t multiply_block(const uint8_t *rows, const uint8_t *r)
{
    vec last = last_vec_without_overlap(r);
    vec sums[BLOCK_ROWS / 2];
    for (size_t pair = 0; pair < BLOCK_ROWS / 2; pair++) {
        const uint8_t *even = rows + 2 * pair * MCELIECE_MESSAGE_SIZE;
        const uint8_t *odd = even + MCELIECE_MESSAGE_SIZE;
        vec even_sum = vec_load(even + LAST_VEC_OFFSET, 0) & last;
        vec odd_sum = vec_load(odd + LAST_VEC_OFFSET, 0) & last;
        UNROLL
        for (size_t i = 0; i < WHOLE_VECS; i++) {
            even_sum ^= vec_load(even, i) & vec_load(r, i);
            odd_sum ^= vec_load(odd, i) & vec_load(r, i);
        }
        sums[pair] = merge(even_sum, odd_sum, 0);
    }
    UNROLL
    for (unsigned level = 1; BLOCK_ROWS >> level > 1; level++) {
        for (size_t i = 0; i < (size_t)BLOCK_ROWS >> level >> 1; i++)
            sums[i] = merge(sums[2 * i], sums[2 * i + 1], level);
    }
    vec lane = vec_sum_lanes(sums[0]);
    uint64_t word = lane[0] ^ lane[1];
    return (uint32_t)(word ^ word >> 32);
}

void add_parity(uint8_t (*words)[MCELIECE_WORD_SIZE], size_t count, const uint8_t *public_key)
{
    for (size_t row = 0; row < MCELIECE_PARITY_BITS; row += BLOCK_ROWS) {
        const uint8_t *rows = public_key + row * MCELIECE_MESSAGE_SIZE;
        for (size_t i = 0; i < count; i++) {
            uint8_t *parity = words[i] + row / 8;
            uint32_t product = multiply_block(rows, words[i] + MCELIECE_SYNDROME_SIZE);
            store_le32(parity, load_le32(parity) ^ product);
        }
    }
}
