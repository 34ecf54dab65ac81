/* PCAFS_TEST_ROUND_TRIPS sets the number of random round trips on each CPU path. */
#include "tests/unit/mceliece_fixture.h"
#include "tests/unit/seeded.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define DEFAULT_ROUND_TRIPS 300

static const uint8_t zeros[MCELIECE_WORD_SIZE];
static uint16_t order[FIELD_SIZE];

/* Sets random bits of e from first to end - 1 until it has this weight. */
static void fill(uint8_t *e, size_t weight, size_t first, size_t end)
{
    for (size_t missing = weight - weight_of(e); missing > 0;) {
        size_t position = first + seeded_below(end - first);
        if (!bit_at(e, position)) {
            flip_bit(e, position);
            missing--;
        }
    }
}

static void expect_rejected(const uint8_t *word)
{
    uint8_t found[MCELIECE_WORD_SIZE];
    memset(found, 0xff, sizeof found);
    assert_false(mceliece_decode(found, word, fixture_key));
    assert_memory_equal(found, zeros, sizeof found);
}

/* Adds e to a random codeword. Decoding must find it if, and only if, it has weight t. */
static void round_trip(const uint8_t *e)
{
    uint8_t r[MCELIECE_MESSAGE_SIZE];
    uint8_t word[MCELIECE_WORD_SIZE];
    seeded_bytes(r, sizeof r);
    mceliece_encode(word, r, fixture_public_key);
    add_word(word, e);
    if (weight_of(e) != MCELIECE_T) {
        expect_rejected(word);
        return;
    }
    uint8_t found[MCELIECE_WORD_SIZE];
    assert_true(mceliece_decode(found, word, fixture_key));
    assert_memory_equal(found, e, sizeof found);
}

static void round_trip_within(size_t weight, size_t first, size_t end)
{
    uint8_t e[MCELIECE_WORD_SIZE] = {0};
    fill(e, weight, first, end);
    round_trip(e);
}

static void finds_errors_at_both_ends(void)
{
    uint8_t e[MCELIECE_WORD_SIZE] = {0};
    flip_bit(e, 0);
    flip_bit(e, MCELIECE_N - 1);
    fill(e, MCELIECE_T, 0, MCELIECE_N);
    round_trip(e);
    round_trip_within(MCELIECE_T, 0, MCELIECE_T);
    round_trip_within(MCELIECE_T, MCELIECE_N - MCELIECE_T, MCELIECE_N);
}

static void finds_errors_all_in_parity_or_all_in_message(void)
{
    round_trip_within(MCELIECE_T, 0, MCELIECE_PARITY_BITS);
    round_trip_within(MCELIECE_T, MCELIECE_PARITY_BITS, MCELIECE_N);
}

/* A locator of order t - 1 gains a root at zero, which must not pass for an error. */
static void tells_whether_the_zero_element_is_in_error(void)
{
    size_t zero = 0;
    while (order[zero] != 0)
        zero++;
    assert_in_range(zero, 0, MCELIECE_N - 1);
    for (size_t others = MCELIECE_T - 2; others <= MCELIECE_T; others++) {
        uint8_t e[MCELIECE_WORD_SIZE] = {0};
        flip_bit(e, zero);
        fill(e, others + 1, 0, MCELIECE_N);
        round_trip(e);
        flip_bit(e, zero);
        round_trip(e);
    }
}

/* Adds one error that cancels the sum of the others' weights, if there is one. */
static bool cancel_first_sum(uint8_t *e)
{
    unsigned sum = 0;
    for (size_t position = 0; position < MCELIECE_N; position++)
        sum ^= bit_at(e, position) ? key_weight(fixture_key, order[position]) : 0;
    for (size_t position = 0; position < MCELIECE_N; position++) {
        if (!bit_at(e, position) && key_weight(fixture_key, order[position]) == sum) {
            flip_bit(e, position);
            return true;
        }
    }
    return false;
}

static void finds_errors_whose_syndrome_starts_with_zero(void)
{
    uint8_t e[MCELIECE_WORD_SIZE];
    do {
        memset(e, 0, sizeof e);
        fill(e, MCELIECE_T - 1, 0, MCELIECE_N);
    } while (!cancel_first_sum(e));
    round_trip(e);
}

static void rejects_every_other_weight(void)
{
    for (size_t weight = 0; weight <= 2 * MCELIECE_T + 1; weight++) {
        if (weight != MCELIECE_T)
            round_trip_within(weight, 0, MCELIECE_N);
    }
}

static void rejects_random_words(void)
{
    uint8_t word[MCELIECE_WORD_SIZE];
    for (int i = 0; i < 100; i++) {
        seeded_bytes(word, sizeof word);
        expect_rejected(word);
    }
    memset(word, 0xff, sizeof word);
    expect_rejected(word);
    expect_rejected(zeros);
}

static void finds_random_errors(void)
{
    const char *text = getenv("PCAFS_TEST_ROUND_TRIPS");
    unsigned long count = text ? strtoul(text, NULL, 10) : DEFAULT_ROUND_TRIPS;
    assert_int_not_equal(count, 0);
    for (unsigned long i = 0; i < count; i++)
        round_trip_within(MCELIECE_T, 0, MCELIECE_N);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PATH_TEST(finds_errors_at_both_ends),
        PATH_TEST(finds_errors_all_in_parity_or_all_in_message),
        PATH_TEST(tells_whether_the_zero_element_is_in_error),
        PATH_TEST(finds_errors_whose_syndrome_starts_with_zero),
        PATH_TEST(rejects_every_other_weight),
        PATH_TEST(rejects_random_words),
        PATH_TEST(finds_random_errors),
    };
    sort_field(order, fixture_seed);
    return cmocka_run_group_tests(tests, fixture_make_key, fixture_free_key);
}
