/* One division on eight lanes.
 *
 * With D = divisor * gain, a step of the division takes the state s to (s + input + digit * D) / B,
 * and keeps it in 1..D. So the state after a segment of L digits is, modulo D, the state that the
 * segment reaches from zero, plus B^-L times the state before it. A first pass finds those parts
 * and B^-L. They combine into the true state at the start of each segment, for a second pass. */
#include "crypto/pca/kernel/segments.h"

#include "crypto/pca/kernel/lanes.h"

#define LAST_LANE (LANE_COUNT - 1)
#define STATE_DIGITS (TAP_COUNT + 1) /* D < 2^316, and seven digits hold 2^364. */

struct state {
    lanes digits[STATE_DIGITS];
};

/* Brings all but the top digit into 0..B-1. Digits may be negative. */
INLINE void propagate(struct state *state)
{
    UNROLL
    for (size_t i = 0; i + 1 < STATE_DIGITS; i++) {
        state->digits[i + 1] += (lanes)_mm512_srai_epi64((__m512i)state->digits[i], DIGIT_BITS);
        state->digits[i] &= DIGIT_MASK;
    }
}

static struct state state_of(const struct filter *filter)
{
    struct state state;
    memcpy(state.digits, filter->columns, sizeof state.digits);
    state.digits[0] += filter->carry;
    propagate(&state);
    return state;
}

/* Lane i becomes lane from[i] if bit i of kept is set, and zero if not. */
INLINE struct state pick_lanes(const struct state *state, __mmask8 kept, lanes from)
{
    struct state picked;
    UNROLL
    for (size_t i = 0; i < STATE_DIGITS; i++)
        picked.digits[i] =
            (lanes)_mm512_maskz_permutexvar_epi64(kept, (__m512i)from, (__m512i)state->digits[i]);
    return picked;
}

/* Adds a number congruent to a * b / B^8. For a, b < 8 * D it is below 2 * D, and it is zero only
 * if a * b is. */
INLINE void add_reduced_product(struct state *sum, const struct state *a, const struct state *b,
                                const lanes taps[TAP_COUNT])
{
    lanes columns[CHUNK_DIGITS + STATE_DIGITS] = {0};
    UNROLL
    for (size_t i = 0; i < STATE_DIGITS; i++)
        UNROLL
    for (size_t j = 0; j < STATE_DIGITS; j++)
        add_product(&columns[i + j], a->digits[i], b->digits[j]);
    UNROLL
    for (size_t i = 0; i < CHUNK_DIGITS; i++) {
        UNROLL
        for (size_t j = 0; j < TAP_COUNT; j++)
            add_product(&columns[i + 1 + j], columns[i], taps[j]);
        columns[i + 1] += columns[i] >> DIGIT_BITS;
    }
    UNROLL
    for (size_t i = 0; i < STATE_DIGITS; i++)
        sum->digits[i] += columns[CHUNK_DIGITS + i];
    propagate(sum);
}

/* Subtracts D from each lane until it is at most D. D + 1 is the feedback times B. */
static void reduce_fully(struct state *state, const lanes taps[TAP_COUNT])
{
    for (;;) {
        struct state less = *state;
        UNROLL
        for (size_t i = 0; i < TAP_COUNT; i++)
            less.digits[i + 1] -= taps[i];
        propagate(&less);
        __mmask8 above = (__mmask8)~_mm512_movepi64_mask((__m512i)less.digits[TAP_COUNT]);
        if (!above)
            return;
        less.digits[0] += 1;
        UNROLL
        for (size_t i = 0; i < STATE_DIGITS; i++)
            state->digits[i] = (lanes)_mm512_mask_mov_epi64((__m512i)state->digits[i], above,
                                                            (__m512i)less.digits[i]);
    }
}

/* Takes the first pass's states, and B^(8 - L) in the last lane of power. Returns each segment's
 * true first state, but zero for the first segment. Each round doubles the run of segments that a
 * lane accounts for, and squares the power in the last lane. Sums stay below 7 * D. */
static struct state combine(struct state ends, struct state power, const lanes taps[TAP_COUNT])
{
    const lanes index = {0, 1, 2, 3, 4, 5, 6, 7};
    const __mmask8 last = 1 << LAST_LANE;
    for (size_t distance = 1; distance < LANE_COUNT; distance *= 2) {
        power = pick_lanes(&power, UINT8_MAX, (lanes){0} + LAST_LANE);
        struct state earlier =
            pick_lanes(&ends, (__mmask8)(UINT8_MAX << distance), index - distance);
        UNROLL
        for (size_t i = 0; i < STATE_DIGITS; i++) {
            earlier.digits[i] = (lanes)_mm512_mask_mov_epi64((__m512i)earlier.digits[i], last,
                                                             (__m512i)power.digits[i]);
            ends.digits[i] =
                (lanes)_mm512_maskz_mov_epi64((__mmask8)~last, (__m512i)ends.digits[i]);
        }
        add_reduced_product(&ends, &earlier, &power, taps);
        power = ends;
    }
    struct state starts = pick_lanes(&ends, (__mmask8)(UINT8_MAX << 1), index - 1);
    reduce_fully(&starts, taps);
    return starts;
}

void segmented_divide(struct pca256_buffer *quotient, const struct pca256_buffer *dividend,
                      size_t size, const struct factor *divisor)
{
    size_t segment_size = DIVIDE_UP(size, LANE_COUNT * CHUNK_SIZE) * CHUNK_SIZE;
    uint8_t *out[LANE_COUNT];
    const uint8_t *in[LANE_COUNT];
    for (size_t lane = 0; lane < LANE_COUNT; lane++) {
        out[lane] = quotient->bytes + lane * segment_size;
        in[lane] = dividend->bytes + lane * segment_size;
    }
    struct factor feedback;
    uint64_t gain = make_feedback(&feedback, divisor, DIGIT_BITS);
    struct filter filter = {0};
    for (size_t i = 0; i < TAP_COUNT; i++)
        filter.taps[i] += load_bits(feedback.words, i * DIGIT_BITS, DIGIT_BITS);

    /* No segment follows the last, so its lane is free to divide 1 by B, with no input. */
    lanes first_gains = {gain, gain, gain, gain, gain, gain, gain, 0};
    filter.carry = (lanes){gain, 0, 0, 0, 0, 0, 0, 1};
    run_division(&filter, first_gains, out, in, 0, segment_size - CHUNK_SIZE);
    struct state power = state_of(&filter);
    run_division(&filter, first_gains, out, in, segment_size - CHUNK_SIZE, segment_size);

    struct state starts = combine(state_of(&filter), power, filter.taps);
    memcpy(filter.columns, starts.digits, sizeof filter.columns);
    filter.carry = (lanes){gain};
    run_division(&filter, (lanes){0} + gain, out, in, 0, segment_size);
}
