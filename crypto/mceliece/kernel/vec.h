/* The widest vector of the CPU path being compiled. Nothing else in kernel/ differs by path. A lane
 * is 128 bits. A level is one bit of a bit's index: at level k, i pairs with i xor 2^k.
 *
 * Every function is constant-time in the vectors and words that it is given. Indexes and levels
 * must be public. */
#pragma once

#include "crypto/base/kernel.h"
#include "crypto/mceliece/kernels.h"

#if defined(__AVX512F__)
#define VEC_LEVELS 9
#define EACH_WORD(f, x) f(0, x), f(1, x), f(2, x), f(3, x), f(4, x), f(5, x), f(6, x), f(7, x)
#elif defined(__AVX2__)
#define VEC_LEVELS 8
#define EACH_WORD(f, x) f(0, x), f(1, x), f(2, x), f(3, x)
#else
#define VEC_LEVELS 7
#define EACH_WORD(f, x) f(0, x), f(1, x)
#endif

#define WORD_LEVELS 6
#define LANE_LEVELS 7

enum {
    VEC_BITS = 1 << VEC_LEVELS,
    VEC_SIZE = VEC_BITS / 8,
    VEC_WORDS = VEC_BITS / 64,
    PLANE_VECS = FIELD_SIZE / VEC_BITS,
    HALF_PLANE_VECS = PLANE_VECS / 2,
};

typedef uint64_t vec __attribute__((vector_size(VEC_SIZE)));
typedef int32_t vec_i32 __attribute__((vector_size(VEC_SIZE)));
typedef vec unaligned_vec __attribute__((aligned(1), may_alias));

/* Word i of the result is word pick(i, x) of a followed by b. */
#ifdef __clang__
#define SHUFFLE(a, b, pick, x) __builtin_shufflevector(a, b, EACH_WORD(pick, x))
#else
#define SHUFFLE(a, b, pick, x) __builtin_shuffle(a, b, (vec){EACH_WORD(pick, x)})
#endif
#define PICK_PARTNER(i, distance) (((i) ^ (distance)) % VEC_WORDS)
#define PICK_LOW(i, distance) ((i) & (distance) ? VEC_WORDS + PICK_PARTNER(i, distance) : (i))
#define PICK_HIGH(i, distance) ((i) & (distance) ? VEC_WORDS + (i) : PICK_PARTNER(i, distance))
#define PICK_FROM(i, first) ((i) + (first))
#define PICK_SAME(i, word) (word)

/* Hides a variable's value from the optimiser. MemorySanitizer cannot follow it through that. */
#ifdef __has_feature
#if __has_feature(memory_sanitizer)
#define HIDE(constraint, variable) (void)0
#endif
#endif
#ifndef HIDE
#define HIDE(constraint, variable) __asm__("" : constraint(variable))
#endif

/* Keeps the compiler from learning that a mask has two values, and so from branching on it. */
INLINE uint64_t opaque(uint64_t value)
{
    HIDE("+r", value);
    return value;
}

/* All ones if that bit of the word is set, and otherwise zero. bit < 64. */
INLINE uint64_t mask_of_bit(uint64_t word, unsigned bit)
{
    return opaque(-(word >> bit & 1));
}

/* All ones if the word is zero, and otherwise zero. */
INLINE uint64_t mask_if_zero(uint64_t word)
{
    return ~mask_of_bit(word | -word, 63);
}

/* Reads VEC_SIZE bytes from byte index * VEC_SIZE, at any alignment. */
INLINE vec vec_load(const void *array, size_t index)
{
    return ((const unaligned_vec *)array)[index];
}

/* The reverse of vec_load(). */
INLINE void vec_store(void *array, size_t index, vec value)
{
    ((unaligned_vec *)array)[index] = value;
}

/* The word, in every position. */
INLINE vec vec_repeat(uint64_t word)
{
    return (vec){EACH_WORD(PICK_SAME, word)};
}

/* Takes each bit from if_set or if_clear, as that bit of the mask says. */
INLINE vec vec_select(vec mask, vec if_set, vec if_clear)
{
    return if_clear ^ ((if_set ^ if_clear) & mask);
}

/* Vector number index of the plane whose bit i is bit `level` of i. */
INLINE vec vec_index_bit(unsigned level, size_t index)
{
    if (level < WORD_LEVELS)
        return vec_repeat(~(UINT64_MAX / ((UINT64_C(1) << (1U << level)) + 1)));
    vec word_numbers = (vec){EACH_WORD(PICK_FROM, 0)} + index * VEC_WORDS;
    return -(word_numbers >> (level - WORD_LEVELS) & 1);
}

/* Vector number index of the plane in which just one word is set. Not every path can compare 64
 * bits at once, so both halves of a word carry its number. */
INLINE vec vec_word_is(size_t word, size_t index)
{
    vec numbers = (vec){EACH_WORD(PICK_FROM, 0)} + index * VEC_WORDS;
    return (vec)((vec_i32)(numbers << 32 | numbers) == (int32_t)word);
}

/* The two words, in every lane. */
INLINE vec vec_lane(uint64_t low, uint64_t high)
{
    return vec_select(vec_index_bit(WORD_LEVELS, 0), vec_repeat(high), vec_repeat(low));
}

/* Swaps the two words of each lane. */
INLINE vec vec_swap_words(vec x)
{
    return SHUFFLE(x, x, PICK_PARTNER, 1);
}

/* The XOR of all lanes, in every lane. */
INLINE vec vec_sum_lanes(vec x)
{
    if (VEC_WORDS > 2)
        x ^= SHUFFLE(x, x, PICK_PARTNER, 2);
    if (VEC_WORDS > 4)
        x ^= SHUFFLE(x, x, PICK_PARTNER, 4);
    return x;
}

/* Gathers the lower member of every pair of a level in a, and the upper member at the same place
 * in b. It is its own inverse. level < VEC_LEVELS. */
INLINE void vec_exchange(vec *a, vec *b, unsigned level)
{
    vec x = *a;
    vec y = *b;
    if (level < WORD_LEVELS) {
        vec upper = vec_index_bit(level, 0);
        *a = vec_select(upper, y << (1U << level), x);
        *b = vec_select(upper, y, x >> (1U << level));
    } else if (level == WORD_LEVELS) {
        *a = SHUFFLE(x, y, PICK_LOW, 1);
        *b = SHUFFLE(x, y, PICK_HIGH, 1);
    } else if (level == WORD_LEVELS + 1) {
        *a = SHUFFLE(x, y, PICK_LOW, 2);
        *b = SHUFFLE(x, y, PICK_HIGH, 2);
    } else {
        *a = SHUFFLE(x, y, PICK_LOW, 4);
        *b = SHUFFLE(x, y, PICK_HIGH, 4);
    }
}
