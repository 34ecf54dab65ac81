/* For terms S and a connection polynomial C, let C' = (C*S mod x^2t) + x^2t * C. Step r needs only
 * coefficients r to r + 2t of C': the first is the discrepancy, so there is no inner product, and
 * after 2t steps what is left is C. A step is two products by scalars, without division:
 *
 *     current = (discrepancy of previous) * current + (discrepancy of current) * previous */
#include "crypto/mceliece/kernel/recurrence.h"

enum {
    STATE_VECS = 2 * POLY_WORDS / VEC_WORDS
};

/* Lane w of window holds word w of current, then word w of previous, each without its first
 * coefficient. Every lane of factors holds what the two are to be multiplied by. */
struct state {
    struct gf window[STATE_VECS];
    struct gf factors;
    vec_i32 slack; /* Steps done, less twice the order so far. */
};

/* What a step does with previous. The same for all 13 bits of the coefficients. */
struct choice {
    vec grow;             /* The old current and its discrepancy take its place. */
    vec keep[STATE_VECS]; /* Its words, less what multiplying by x has pushed past x^2t. */
};

/* Moves on by one coefficient: the first of current becomes its discrepancy, and top its last. */
INLINE void advance(struct state *state, size_t b, const vec current[STATE_VECS], vec top,
                    const struct choice *choice)
{
    vec is_previous = vec_index_bit(WORD_LEVELS, 0);
    vec factors = state->factors.bits[b];
    vec discrepancy = -(SHUFFLE(current[0], current[0], PICK_SAME, 0) & 1);
    factors = vec_select(choice->grow, vec_swap_words(factors), factors);
    state->factors.bits[b] = vec_select(is_previous, discrepancy, factors);
    UNROLL
    for (size_t i = 0; i < STATE_VECS; i++) {
        vec above = SHUFFLE(current[i], i + 1 < STATE_VECS ? current[i + 1] : top, PICK_FROM, 2);
        vec old = state->window[i].bits[b];
        vec previous = vec_select(choice->grow, vec_swap_words(old), old) & choice->keep[i];
        state->window[i].bits[b] = previous | ((current[i] >> 1 | above << 63) & ~is_previous);
    }
}

/* C = 1, and previous is 0 with discrepancy 1. */
static void start(struct state *state, const struct poly *terms)
{
    *state = (struct state){.factors.bits[0] = vec_repeat(UINT64_MAX)};
    for (size_t b = 0; b < MCELIECE_M; b++) {
        vec current[STATE_VECS] = {0};
        for (size_t w = 0; w < POLY_WORDS; w++)
            current[2 * w / VEC_WORDS][2 * w % VEC_WORDS] = terms->bits[b][w];
        advance(state, b, current, vec_repeat(b == 0), &(struct choice){0});
    }
}

/* All ones if the order must grow: the discrepancy is not 0, and the slack is not negative. */
static vec update_order(struct state *state)
{
    vec nonzero = {0};
    UNROLL
    for (size_t b = 0; b < MCELIECE_M; b++)
        nonzero |= state->factors.bits[b];
    vec_i32 grow = (vec_i32)SHUFFLE(nonzero, nonzero, PICK_SAME, 1) & ~(state->slack >> 31);
    state->slack = (state->slack ^ grow) + 1 + grow;
    return (vec)grow;
}

static void step(struct state *state, size_t done)
{
    struct gf products[STATE_VECS];
    for (size_t i = 0; i < STATE_VECS; i++)
        gf_multiply(&products[i], &state->window[i], &state->factors);

    /* After the last step this wraps round, and nothing overflows. */
    size_t overflow = 2 * MCELIECE_T - 2 - done;
    struct choice choice = {.grow = update_order(state)};
    UNROLL
    for (size_t i = 0; i < STATE_VECS; i++) {
        vec here = vec_word_is(overflow / 64 * 2 + 1, i) & UINT64_C(1) << overflow % 64;
        choice.keep[i] = vec_index_bit(WORD_LEVELS, 0) & ~here;
    }
    UNROLL
    for (size_t b = 0; b < MCELIECE_M; b++) {
        vec current[STATE_VECS];
        UNROLL
        for (size_t i = 0; i < STATE_VECS; i++)
            current[i] = products[i].bits[b] ^ vec_swap_words(products[i].bits[b]);
        advance(state, b, current, vec_repeat(0), &choice);
    }
}

static uint64_t reverse_bits(uint64_t word)
{
    UNROLL
    for (unsigned level = 0; level < 3; level++) {
        uint64_t upper = vec_index_bit(level, 0)[0];
        word = (word & upper) >> (1U << level) | (word << (1U << level) & upper);
    }
    return __builtin_bswap64(word);
}

uint64_t find_recurrence(struct poly *f, const struct poly *terms)
{
    struct state state;
    start(&state, terms);
    for (size_t done = 0; done < 2 * MCELIECE_T; done++)
        step(&state, done);

    /* f = x^t * C(1/x). The last step has moved the constant term of C into factors. */
    for (size_t b = 0; b < MCELIECE_M; b++) {
        f->bits[b][0] = reverse_bits(state.window[2 / VEC_WORDS].bits[b][2 % VEC_WORDS]);
        f->bits[b][1] = reverse_bits(state.window[0].bits[b][0]);
        f->bits[b][2] = state.factors.bits[b][1] & 1;
        f->bits[b][3] = 0;
    }
    return mask_if_zero((uint32_t)state.slack[0]);
}
