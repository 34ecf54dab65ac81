/* Division gives each lane a whole dividend. Multiplication gives each a segment of one number. */
#include "crypto/pca/kernel/lanes.h"

#include <gmp.h>

#define NUMBER_LIMIT (PCA256_MESSAGE_LIMIT + PCA256_OVERHEAD)
#define SEGMENT_CHUNKS(size) DIVIDE_UP((size)-FACTOR_SIZE, LANE_COUNT *CHUNK_SIZE)
#define TAIL_CHUNKS DIVIDE_UP(FACTOR_SIZE + 8, CHUNK_SIZE)
#define ROW_SIZE ((SEGMENT_CHUNKS(NUMBER_LIMIT) + TAIL_CHUNKS) * CHUNK_SIZE + sizeof(lanes))

_Static_assert(DIVIDE_UP(NUMBER_LIMIT, LANE_COUNT *CHUNK_SIZE) * LANE_COUNT * CHUNK_SIZE +
                       sizeof(lanes) - CHUNK_SIZE <=
                   PCA256_CAPACITY,
               "the last segment's last vector stays in the buffer");

INLINE void add_multiple(struct filter *filter, lanes digit)
{
    UNROLL
    for (size_t i = 0; i < TAP_COUNT; i++)
        add_product(&filter->columns[i], operand(digit), filter->taps[i]);
}

/* Removes the lowest column, and carries from it. The digit is the low bits of the result.
 * Clang would turn a plainer loop into a call to memmove(). */
INLINE lanes take_digit(struct filter *filter)
{
    lanes above = {0};
    UNROLL
    for (size_t done = 0; done <= TAP_COUNT; done++) {
        lanes column = filter->columns[TAP_COUNT - done];
        filter->columns[TAP_COUNT - done] = above;
        above = column;
    }
    lanes lowest = above + filter->carry;
    filter->carry = lowest >> DIGIT_BITS;
    return lowest;
}

/* Word i of every lane's chunk goes to words[i]. */
INLINE void load_chunk(lanes words[LANE_COUNT], const uint8_t *const in[LANE_COUNT], size_t at)
{
    UNROLL
    for (size_t lane = 0; lane < LANE_COUNT; lane++) {
        lanes row;
        memcpy(&row, in[lane] + at, sizeof row);
        words[lane] = row;
    }
    transpose(words);
}

INLINE void store_chunk(uint8_t *const out[LANE_COUNT], size_t at, lanes words[LANE_COUNT])
{
    transpose(words);
    UNROLL
    for (size_t lane = 0; lane < LANE_COUNT; lane++)
        store_row(out[lane] + at, words[lane]);
}

/* Digit i of a chunk, in the low bits of the result. */
INLINE lanes get_digit(const lanes words[LANE_COUNT], size_t i)
{
    size_t word = i * DIGIT_BITS / 64;
    size_t shift = i * DIGIT_BITS % 64;
    lanes digit = words[word] >> shift;
    return shift + DIGIT_BITS > 64 ? digit | words[word + 1] << (64 - shift) : digit;
}

INLINE void put_digit(lanes words[LANE_COUNT], size_t i, lanes digit)
{
    size_t word = i * DIGIT_BITS / 64;
    size_t shift = i * DIGIT_BITS % 64;
    words[word] |= (digit & DIGIT_MASK) << shift;
    if (shift + DIGIT_BITS > 64)
        words[word + 1] = (digit & DIGIT_MASK) >> (64 - shift);
}

/* Each lane's whole product: segment_size bytes, then TAIL_CHUNKS chunks. */
static void multiply_lanes(uint8_t *const out[LANE_COUNT], const uint8_t *const in[LANE_COUNT],
                           size_t segment_size, const struct factor *factor)
{
    struct filter filter = {0};
    UNROLL
    for (size_t i = 0; i < TAP_COUNT; i++)
        filter.taps[i] += load_bits(factor->words, i * DIGIT_BITS, DIGIT_BITS);

    for (size_t at = 0; at < segment_size; at += CHUNK_SIZE) {
        lanes input[LANE_COUNT];
        lanes output[LANE_COUNT] = {0};
        load_chunk(input, in, at);
        UNROLL
        for (size_t i = 0; i < CHUNK_DIGITS; i++) {
            add_multiple(&filter, get_digit(input, i));
            put_digit(output, i, take_digit(&filter));
        }
        store_chunk(out, at, output);
    }
    UNROLL
    for (size_t chunk = 0; chunk < TAIL_CHUNKS; chunk++) {
        lanes output[LANE_COUNT] = {0};
        UNROLL
        for (size_t i = 0; i < CHUNK_DIGITS; i++)
            put_digit(output, i, take_digit(&filter));
        store_chunk(out, segment_size + chunk * CHUNK_SIZE, output);
    }
}

void lanes_multiply_add(uint8_t *result, const struct pca256_buffer *number, size_t size,
                        const struct factor *factor, const uint64_t addend[ADDEND_WORDS])
{
    size_t segment_size = SEGMENT_CHUNKS(size) * CHUNK_SIZE;
    uint64_t rows[LANE_COUNT][DIVIDE_UP(ROW_SIZE, 8)];
    const uint8_t *in[LANE_COUNT];
    uint8_t *out[LANE_COUNT];
    for (size_t lane = 0; lane < LANE_COUNT; lane++) {
        in[lane] = number->bytes + lane * segment_size;
        out[lane] = (uint8_t *)rows[lane];
    }
    multiply_lanes(out, in, segment_size, factor);

    /* Each row takes in the tail of the one below. As a segment is longer than a factor, the sum
     * still fits in segment_size + FACTOR_SIZE bytes. */
    uint64_t carry[ADDEND_WORDS];
    memcpy(carry, addend, sizeof carry);
    mp_size_t row_words = (mp_size_t)DIVIDE_UP(segment_size + FACTOR_SIZE, 8);
    for (size_t lane = 0; size > 0; lane++) {
        mpn_add(rows[lane], rows[lane], row_words, carry, lane == 0 ? ADDEND_WORDS : FACTOR_WORDS);
        memcpy(carry, out[lane] + segment_size, FACTOR_WORDS * sizeof *carry);
        size_t taken = size < segment_size || lane == LANE_COUNT - 1 ? size : segment_size;
        memcpy(result, out[lane], taken);
        result += taken;
        size -= taken;
    }
}

void run_division(struct filter *state, lanes gain, uint8_t *const out[LANE_COUNT],
                  const uint8_t *const in[LANE_COUNT], size_t start, size_t end)
{
    struct filter filter = *state;
    lanes digit = {0};
    for (size_t at = start; at < end; at += CHUNK_SIZE) {
        lanes input[LANE_COUNT];
        lanes output[LANE_COUNT] = {0};
        load_chunk(input, in, at);
        UNROLL
        for (size_t i = 0; i < CHUNK_DIGITS; i++) {
            add_product(filter.columns, operand(~get_digit(input, i)), gain);
            add_multiple(&filter, digit);
            digit = take_digit(&filter);
            put_digit(output, i, digit);
        }
        store_chunk(out, at, output);
    }
    add_multiple(&filter, digit);
    *state = filter;
}

/* Spare lanes repeat the last division. */
void lanes_divide(struct pca256_buffer *quotients, const struct pca256_buffer *dividends,
                  size_t size, const struct factor *divisors, size_t count)
{
    uint8_t *out[LANE_COUNT];
    const uint8_t *in[LANE_COUNT];
    struct filter filter = {0};
    for (size_t lane = 0; lane < LANE_COUNT; lane++) {
        size_t number = lane < count ? lane : count - 1;
        out[lane] = quotients[number].bytes;
        in[lane] = dividends[number].bytes;
        struct factor feedback;
        filter.carry[lane] = make_feedback(&feedback, &divisors[number], DIGIT_BITS);
        UNROLL
        for (size_t i = 0; i < TAP_COUNT; i++)
            filter.taps[i][lane] = load_bits(feedback.words, i * DIGIT_BITS, DIGIT_BITS);
    }
    run_division(&filter, filter.carry, out, in, 0, size);
}
