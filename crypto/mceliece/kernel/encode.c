#include "crypto/base/bytes.h"
#include "crypto/mceliece/kernel/entries.h"
#include "crypto/mceliece/kernel/word.h"

enum {
    GROUP_VECS = 7, /* Of an error vector, held in registers together. */
    WHOLE_VECS = MCELIECE_MESSAGE_SIZE / VEC_SIZE,
    LAST_VEC_OFFSET = MCELIECE_MESSAGE_SIZE - VEC_SIZE,
    TILE_ROWS = 4,
    ALIGNED_ROW_SIZE = (MCELIECE_MESSAGE_SIZE + 63) / 64 * 64,
    BLOCK_ROWS = 32, /* Of the matrix. They stay in the first-level cache for all the words. */
};

static void add_to_group(struct plane *bits, size_t first, const uint8_t *positions, size_t count)
{
    vec sums[GROUP_VECS] = {0};
    for (size_t p = 0; p < count; p++) {
        unsigned position = load_le16(positions + 2 * p) % FIELD_SIZE;
        vec bit = vec_repeat(opaque(UINT64_C(1) << position % 64));
        UNROLL
        for (size_t i = 0; i < GROUP_VECS; i++)
            sums[i] |= bit & vec_word_is(position / 64 - first * VEC_WORDS, i);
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

/* A row is not a whole number of vectors, so its last vector overlaps the one before. The last
 * vector of the message is zero where it does. */
static void load_message(vec message[WHOLE_VECS + 1], const uint8_t *r)
{
    size_t rest = MCELIECE_MESSAGE_SIZE % VEC_SIZE;
    uint8_t keep[VEC_SIZE] = {0};
    memset(keep + VEC_SIZE - rest, 0xff, rest);
    for (size_t i = 0; i < WHOLE_VECS; i++)
        message[i] = vec_load(r, i);
    message[WHOLE_VECS] = vec_load(r + LAST_VEC_OFFSET, 0) & vec_load(keep, 0);
}

/* Halves both vectors, keeping their parities, and puts them side by side at a level. */
INLINE vec merge(vec a, vec b, unsigned level)
{
    vec_exchange(&a, &b, level);
    return a ^ b;
}

/* The parity of bits i, i + 4, i + 8, ... of the result is the inner product with row i. */
INLINE vec multiply_tile(const uint8_t *rows, size_t stride, const vec *message)
{
    vec sums[TILE_ROWS];
    UNROLL
    for (size_t row = 0; row < TILE_ROWS; row++)
        sums[row] = vec_load(rows + row * stride + LAST_VEC_OFFSET, 0) & message[WHOLE_VECS];
    UNROLL
    for (size_t i = 0; i < WHOLE_VECS; i++) {
        UNROLL
        for (size_t row = 0; row < TILE_ROWS; row++)
            sums[row] ^= vec_load(rows + row * stride, i) & message[i];
    }
    return merge(merge(sums[0], sums[1], 0), merge(sums[2], sums[3], 0), 1);
}

/* Adds the products with the block of rows that starts at first_row to the word's parity bits. */
INLINE void add_block(uint8_t *word, size_t first_row, const uint8_t *rows, size_t stride)
{
    vec message[WHOLE_VECS + 1];
    load_message(message, word + MCELIECE_SYNDROME_SIZE);
    vec sums[BLOCK_ROWS / TILE_ROWS];
    for (size_t row = 0; row < BLOCK_ROWS; row += TILE_ROWS) {
        /* The hardware prefetcher does not follow four rows that are read side by side. */
        if (stride == MCELIECE_MESSAGE_SIZE && first_row + row + TILE_ROWS < MCELIECE_PARITY_BITS) {
            for (size_t line = 0; line < TILE_ROWS * stride; line += 64)
                __builtin_prefetch(rows + (row + TILE_ROWS) * stride + line);
        }
        sums[row / TILE_ROWS] = multiply_tile(rows + row * stride, stride, message);
    }
    vec first_half = merge(merge(sums[0], sums[1], 2), merge(sums[2], sums[3], 2), 3);
    vec second_half = merge(merge(sums[4], sums[5], 2), merge(sums[6], sums[7], 2), 3);
    vec lane = vec_sum_lanes(merge(first_half, second_half, 4));
    uint64_t folded = lane[0] ^ lane[1];
    uint8_t *parity = word + first_row / 8;
    store_le32(parity, load_le32(parity) ^ (uint32_t)(folded ^ folded >> 32));
}

/* Loads that cross cache lines are slow, so rows that serve several words are aligned first. */
static void add_block_to_many(uint8_t (*words)[MCELIECE_WORD_SIZE], size_t count, size_t first_row,
                              const uint8_t *rows)
{
    alignas(64) uint8_t aligned[BLOCK_ROWS * ALIGNED_ROW_SIZE];
    for (size_t row = 0; row < BLOCK_ROWS; row++)
        memcpy(aligned + row * ALIGNED_ROW_SIZE, rows + row * MCELIECE_MESSAGE_SIZE,
               MCELIECE_MESSAGE_SIZE);
    for (size_t i = 0; i < count; i++)
        add_block(words[i], first_row, aligned, ALIGNED_ROW_SIZE);
}

void add_parity(uint8_t (*words)[MCELIECE_WORD_SIZE], size_t count, const uint8_t *public_key)
{
    for (size_t row = 0; row < MCELIECE_PARITY_BITS; row += BLOCK_ROWS) {
        const uint8_t *rows = public_key + row * MCELIECE_MESSAGE_SIZE;
        if (count == 1)
            add_block(words[0], row, rows, MCELIECE_MESSAGE_SIZE);
        else
            add_block_to_many(words, count, row, rows);
    }
}
