/* To evaluate f on the span of a basis whose first element is s, write
 * f(s*x) = f0(x^2 + x) + x * f1(x^2 + x). As x^2 + x is linear and two to one, f0 and f1 are needed
 * on a span of half the size. After 8 such splits only constants are left. */
#include "crypto/mceliece/kernel/fft.h"

#include <pthread.h>

#define DEPTHS 8

/* Two vectors that butterflies combine. As coefficients: 0 to 127 and 128 to 255, in every lane.
 * As values: the same vector of each half of the field. */
struct halves {
    struct gf low;
    struct gf high;
};

/* Public constants, written once. scales turn f(x) into f(s*x); twiddles are the points x. */
static struct halves scales[DEPTHS];
static struct gf twiddles[HALF_PLANE_VECS][DEPTHS];

/* At this depth, entry i is coefficient i >> depth of its polynomial. */
static void make_scales(unsigned depth, const struct gf *s)
{
    struct gf power = *s;
    struct gf *low = &scales[depth].low;
    low->bits[0] = vec_repeat(UINT64_MAX);
    for (unsigned level = depth; level < LANE_LEVELS; level++) {
        struct gf product;
        gf_multiply(&product, low, &power);
        for (size_t b = 0; b < MCELIECE_M; b++)
            low->bits[b] = vec_select(vec_index_bit(level, 0), product.bits[b], low->bits[b]);
        gf_multiply(&power, &power, &power);
    }
    gf_multiply(&scales[depth].high, low, &power);
}

static void add_to_twiddles(unsigned depth, unsigned level, const struct gf *element)
{
    for (size_t i = 0; i < HALF_PLANE_VECS; i++) {
        for (size_t b = 0; b < MCELIECE_M; b++)
            twiddles[i][depth].bits[b] ^= element->bits[b] & vec_index_bit(level, i);
    }
}

/* The first split is by 1, which tells the halves of the field apart. The next ones are by the
 * elements that levels 0, 1, ... of an index stand for. */
static void make_constants(void)
{
    struct gf s = {.bits[0] = vec_repeat(UINT64_MAX)};
    struct gf basis[MCELIECE_M - 1] = {0};
    for (unsigned level = 0; level < MCELIECE_M - 1; level++)
        basis[level].bits[MCELIECE_M - 1 - level] = vec_repeat(UINT64_MAX);

    for (unsigned depth = 0; depth < DEPTHS; depth++) {
        make_scales(depth, &s);
        gf_invert(&s, &s);
        for (unsigned level = depth; level < MCELIECE_M - 1; level++) {
            struct gf *x = &basis[level];
            gf_multiply(x, x, &s);
            add_to_twiddles(depth, level, x);
            gf_add_product(x, x, x);
        }
        s = basis[depth];
    }
}

static void need_constants(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_constants);
}

/* In each block of 4 * 2^level bits, adds the quarter `from` to the quarter `to` next to it.
 * level < WORD_LEVELS. */
INLINE vec add_quarter(vec x, unsigned level, unsigned from, unsigned to)
{
    vec odd = vec_index_bit(level, 0);
    vec upper = vec_index_bit(level + 1, 0);
    vec target = (to & 1 ? odd : ~odd) & (to & 2 ? upper : ~upper);
    unsigned distance = 1U << level;
    if (distance == 32 && from / 2 != to / 2)
        return x ^ (target & (from > to ? vec_swap_words(x) << 32 : vec_swap_words(x) >> 32));
    return x ^ (target & (from > to ? x >> distance : x << distance));
}

/* Rewrites the polynomials of a depth in powers of x^2 + x, by halving: for n a power of two,
 * (x^2 + x)^n = x^2n + x^n, and dividing four quarters by that takes two additions. */
INLINE void expand(vec *low, vec *high, unsigned depth)
{
    vec odd_words = vec_index_bit(WORD_LEVELS, 0);
    *high ^= vec_swap_words(*high) & ~odd_words;
    *low ^= vec_swap_words(*high) & odd_words;
    UNROLL
    for (unsigned step = 1; step <= WORD_LEVELS; step++) {
        unsigned level = WORD_LEVELS - step;
        if (level >= depth) {
            *low = add_quarter(add_quarter(*low, level, 3, 2), level, 2, 1);
            *high = add_quarter(add_quarter(*high, level, 3, 2), level, 2, 1);
        }
    }
}

INLINE void expand_transposed(vec *low, vec *high, unsigned depth)
{
    UNROLL
    for (unsigned level = 0; level < WORD_LEVELS; level++) {
        if (level >= depth) {
            *low = add_quarter(add_quarter(*low, level, 1, 2), level, 2, 3);
            *high = add_quarter(add_quarter(*high, level, 1, 2), level, 2, 3);
        }
    }
    vec odd_words = vec_index_bit(WORD_LEVELS, 0);
    *high ^= vec_swap_words(*low) & ~odd_words;
    *high ^= vec_swap_words(*high) & odd_words;
}

static void scale(struct halves *f, unsigned depth)
{
    gf_multiply(&f->low, &f->low, &scales[depth].low);
    gf_multiply(&f->high, &f->high, &scales[depth].high);
}

/* The first depth has s = 1, and the last has nothing to expand. */
static void split(struct halves *constants, const struct poly *f)
{
    for (size_t b = 0; b < MCELIECE_M; b++) {
        constants->low.bits[b] = vec_lane(f->bits[b][0], f->bits[b][1]);
        constants->high.bits[b] = vec_lane(f->bits[b][2], f->bits[b][3]);
    }
    for (unsigned depth = 0; depth < DEPTHS - 1; depth++) {
        for (size_t b = 0; b < MCELIECE_M; b++)
            expand(&constants->low.bits[b], &constants->high.bits[b], depth);
        scale(constants, depth + 1);
    }
}

static void split_transposed(struct poly *f, struct halves *constants)
{
    for (unsigned depth = DEPTHS - 1; depth-- > 0;) {
        scale(constants, depth + 1);
        for (size_t b = 0; b < MCELIECE_M; b++)
            expand_transposed(&constants->low.bits[b], &constants->high.bits[b], depth);
    }
    for (size_t b = 0; b < MCELIECE_M; b++) {
        vec low = vec_sum_lanes(constants->low.bits[b]);
        vec high = vec_sum_lanes(constants->high.bits[b]);
        for (size_t w = 0; w < 2; w++) {
            f->bits[b][w] = low[w];
            f->bits[b][w + 2] = high[w];
        }
    }
}

/* Undoes the splits for vector `index` of each half of the field. Each exchange brings the f0 and
 * f1 of the next depth into low and high, and puts the points just reached in their place. */
static void join(struct halves *x, size_t index)
{
    UNROLL
    for (unsigned step = 1; step <= DEPTHS; step++) {
        unsigned depth = DEPTHS - step;
        gf_add_product(&x->low, &x->high, &twiddles[index][depth]);
        for (size_t b = 0; b < MCELIECE_M; b++) {
            x->high.bits[b] ^= x->low.bits[b];
            if (depth > 0)
                vec_exchange(&x->low.bits[b], &x->high.bits[b], depth - 1);
        }
    }
}

static void join_transposed(struct halves *x, size_t index)
{
    UNROLL
    for (unsigned depth = 0; depth < DEPTHS; depth++) {
        for (size_t b = 0; b < MCELIECE_M; b++) {
            if (depth > 0)
                vec_exchange(&x->low.bits[b], &x->high.bits[b], depth - 1);
            x->low.bits[b] ^= x->high.bits[b];
        }
        gf_add_product(&x->high, &x->low, &twiddles[index][depth]);
    }
}

void fft_evaluate(struct plane values[MCELIECE_M], const struct poly *f)
{
    need_constants();
    struct halves constants;
    split(&constants, f);
    for (size_t i = 0; i < HALF_PLANE_VECS; i++) {
        struct halves x = constants;
        join(&x, i);
        gf_store(values, i, &x.low);
        gf_store(values, i + HALF_PLANE_VECS, &x.high);
    }
}

void fft_power_sums(struct poly *sums, const struct plane weights[MCELIECE_M],
                    const struct plane *chosen)
{
    need_constants();
    struct halves total = {0};
    for (size_t i = 0; i < HALF_PLANE_VECS; i++) {
        struct halves x;
        size_t j = i + HALF_PLANE_VECS;
        for (size_t b = 0; b < MCELIECE_M; b++) {
            x.low.bits[b] = vec_load(&weights[b], i) & vec_load(chosen, i);
            x.high.bits[b] = vec_load(&weights[b], j) & vec_load(chosen, j);
        }
        join_transposed(&x, i);
        gf_add(&total.low, &x.low);
        gf_add(&total.high, &x.high);
    }
    split_transposed(sums, &total);
}
