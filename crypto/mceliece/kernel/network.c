/* Stage s of the sort has a layer for each of the levels s down to 0. A layer compares every pair
 * of its level, and orders it downwards where bit s + 1 of the index is set. */
#include "crypto/mceliece/kernel/network.h"

#include "crypto/base/bytes.h"

struct pairs {
    vec lower;
    vec upper;
};

/* The two vectors that hold group `index` of a level's pairs. Pairs from the two halves of the
 * plane alternate, as vec_exchange leaves them, so that their order is the same at any width. */
INLINE void locate(size_t *first, size_t *second, unsigned level, size_t index)
{
    size_t distance = level < VEC_LEVELS ? HALF_PLANE_VECS : (size_t)1 << (level - VEC_LEVELS);
    *first = index & distance ? index - distance + HALF_PLANE_VECS : index;
    *second = *first + distance;
}

INLINE struct pairs load_pairs(const struct plane *bits, unsigned level, size_t index)
{
    size_t first;
    size_t second;
    locate(&first, &second, level, index);
    struct pairs pairs = {vec_load(bits, first), vec_load(bits, second)};
    if (level < VEC_LEVELS)
        vec_exchange(&pairs.lower, &pairs.upper, level);
    return pairs;
}

INLINE void swap_pairs(struct plane *bits, unsigned level, size_t index, vec swaps)
{
    struct pairs old = load_pairs(bits, level, index);
    vec lower = vec_select(swaps, old.upper, old.lower);
    vec upper = vec_select(swaps, old.lower, old.upper);
    if (level < VEC_LEVELS)
        vec_exchange(&lower, &upper, level);
    size_t first;
    size_t second;
    locate(&first, &second, level, index);
    vec_store(bits, first, lower);
    vec_store(bits, second, upper);
}

INLINE void apply_layer(struct plane *bits, unsigned level, const uint64_t *swaps)
{
    for (size_t i = 0; i < HALF_PLANE_VECS; i++)
        swap_pairs(bits, level, i, vec_load(swaps, i));
}

static size_t layer_number(unsigned stage, unsigned level)
{
    return stage * (stage + 1) / 2 + level;
}

void network_apply(struct plane *bits, const struct network *network)
{
    for (unsigned stage = 0; stage < MCELIECE_M; stage++) {
        UNROLL
        for (unsigned step = 1; step <= MCELIECE_M; step++) {
            unsigned level = MCELIECE_M - step;
            if (level <= stage)
                apply_layer(bits, level, network->swaps[layer_number(stage, level)]);
        }
    }
}

void network_undo(struct plane *bits, const struct network *network)
{
    for (unsigned undone = 0; undone < MCELIECE_M; undone++) {
        unsigned stage = MCELIECE_M - 1 - undone;
        UNROLL
        for (unsigned level = 0; level < MCELIECE_M; level++) {
            if (level <= stage)
                apply_layer(bits, level, network->swaps[layer_number(stage, level)]);
        }
    }
}

/* Plane b receives bit b of every key, by transposing squares of 32 by 32 bits. */
static void slice_keys(struct plane planes[SORT_KEY_BITS], const uint8_t *keys)
{
    for (size_t w = 0; w < PLANE_WORDS; w++) {
        for (size_t row = 0; row < SORT_KEY_BITS; row++) {
            const uint8_t *key = keys + 4 * (64 * w + row);
            planes[row].words[w] = load_le32(key) | (uint64_t)load_le32(key + 128) << 32;
        }
    }
    for (unsigned level = 0; 1U << level < SORT_KEY_BITS; level++) {
        for (size_t row = 0; row < SORT_KEY_BITS; row++) {
            size_t partner = row | 1U << level;
            for (size_t i = 0; partner != row && i < PLANE_VECS; i++) {
                vec a = vec_load(&planes[row], i);
                vec b = vec_load(&planes[partner], i);
                vec_exchange(&a, &b, level);
                vec_store(&planes[row], i, a);
                vec_store(&planes[partner], i, b);
            }
        }
    }
}

/* Returns a set bit for some pair of equal keys, if the layer meets one. */
static vec sort_layer(uint64_t *swaps, struct plane keys[SORT_KEY_BITS], unsigned level,
                      const struct plane *downwards)
{
    vec ties = {0};
    for (size_t i = 0; i < HALF_PLANE_VECS; i++) {
        vec greater = {0};
        vec unequal = {0};
        for (size_t b = 0; b < SORT_KEY_BITS; b++) {
            struct pairs bit = load_pairs(&keys[b], level, i);
            greater = vec_select(bit.lower ^ bit.upper, bit.lower, greater);
            unequal |= bit.lower ^ bit.upper;
        }
        ties |= ~unequal;
        vec_store(swaps, i, greater ^ load_pairs(downwards, level, i).lower);
        for (size_t b = 0; b < SORT_KEY_BITS; b++)
            swap_pairs(&keys[b], level, i, vec_load(swaps, i));
    }
    return ties;
}

/* A sort must compare any two keys that end up side by side, so it meets a tie if there is one. */
uint64_t network_record(struct network *network, const uint8_t *keys,
                        struct plane scratch[SORT_KEY_BITS])
{
    slice_keys(scratch, keys);
    vec ties = {0};
    for (unsigned stage = 0; stage < MCELIECE_M; stage++) {
        struct plane downwards;
        for (size_t i = 0; i < PLANE_VECS; i++)
            vec_store(&downwards, i, vec_index_bit(stage + 1, i));
        for (unsigned level = stage + 1; level-- > 0;) {
            uint64_t *swaps = network->swaps[layer_number(stage, level)];
            ties |= sort_layer(swaps, scratch, level, &downwards);
        }
    }
    uint64_t any_tie = 0;
    for (size_t w = 0; w < VEC_WORDS; w++)
        any_tie |= ties[w];
    return mask_if_zero(any_tie);
}
