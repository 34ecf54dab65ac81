/* Every CPU path against the general encoding. */
#include <gmp.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "crypto/base/bytes.h"
#include "crypto/base/cpu.h"
#include "crypto/pca/pca.h"
#include "crypto/pca/pca256.h"
#include "tests/unit/seeded.h"

#define ENCODED_LIMIT (PCA256_MESSAGE_LIMIT + PCA256_OVERHEAD)

struct sample {
    size_t size;
    uint8_t coins[PCA256_COINS_SIZE];
    uint8_t message[PCA256_MESSAGE_LIMIT];
    uint8_t encoded[ENCODED_LIMIT];
    bool valid;
};

static struct sample samples[PCA256_BATCH_LIMIT];

static struct pca_coins coins_of(const struct sample *sample)
{
    return (struct pca_coins){sample->coins, 256};
}

static void flip_bit(uint8_t *bytes, size_t bit)
{
    bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
}

/* Random bytes, or runs of zeros and ones, which make long carries and divisors of any length. */
static void fill(uint8_t *bytes, size_t size)
{
    seeded_bytes(bytes, size);
    size_t kind = seeded_below(5);
    int filler = seeded_below(2) ? 0xff : 0;
    size_t cut = seeded_below(size + 1);
    if (kind == 1)
        memset(bytes, filler, cut);
    if (kind == 2)
        memset(bytes + cut, filler, size - cut);
    if (kind >= 3)
        memset(bytes, filler, size);
    for (size_t flips = kind == 4 && size > 0 ? 1 + seeded_below(4) : 0; flips > 0; flips--)
        flip_bit(bytes, seeded_below(8 * size));
}

static void encode_sample(struct sample *sample, size_t size)
{
    sample->size = size;
    sample->valid = true;
    fill(sample->message, size);
    assert_int_equal(pca_encode_var(sample->encoded, sample->message, size, coins_of(sample)),
                     PCA_OK);
}

static void make_sample(struct sample *sample, size_t size)
{
    struct pca_summary summary;
    do
        fill(sample->coins, sizeof sample->coins);
    while (!pca_summarize_var(&summary, coins_of(sample)));
    encode_sample(sample, size);
}

/* The margins hold rubbish, as they may. */
static void prepare(struct pca256_buffer *buffer, const struct sample *sample)
{
    memset(buffer, (int)seeded_below(256), sizeof *buffer);
    memcpy(buffer->coins, sample->coins, sizeof sample->coins);
}

static void check_encoding(const struct sample *sample)
{
    struct pca256_buffer buffer;
    prepare(&buffer, sample);
    memcpy(buffer.bytes, sample->message, sample->size);
    uint8_t *encoded = test_malloc(sample->size + PCA256_OVERHEAD);
    assert_true(pca256_encode_var(encoded, &buffer, sample->size));
    assert_int_equal(memcmp(encoded, sample->encoded, sample->size + PCA256_OVERHEAD), 0);
    test_free(encoded);
}

static void check_decoding(size_t count)
{
    struct pca256_buffer buffers[PCA256_BATCH_LIMIT];
    for (size_t i = 0; i < count; i++)
        prepare(&buffers[i], &samples[i]);
    size_t valid = 0;
    while (valid < count && samples[valid].valid)
        valid++;
    const uint8_t *first = (const uint8_t *)samples + offsetof(struct sample, encoded);
    assert_int_equal(pca256_decode_var(buffers, first, sizeof *samples, samples->size, count),
                     valid);
    for (size_t i = 0; i < valid; i++)
        assert_int_equal(memcmp(buffers[i].bytes, samples[i].message, samples->size), 0);
}

static void check_on_each_path(size_t count)
{
    for (enum cpu_path path = CPU_PORTABLE; path < CPU_PATH_COUNT; path++) {
        if (!cpu_path_supported(path))
            continue;
        cpu_path_force(path);
        for (size_t i = 0; i < count; i++)
            if (samples[i].valid)
                check_encoding(&samples[i]);
        check_decoding(count);
    }
}

static size_t make_batch(size_t size)
{
    size_t count = 1 + seeded_below(PCA256_BATCH_LIMIT);
    for (size_t i = 0; i < count; i++)
        make_sample(&samples[i], size);
    return count;
}

static size_t any_size(void)
{
    const size_t sizes[] = {PCA256_MESSAGE_LIMIT, seeded_below(PCA256_MESSAGE_LIMIT),
                            seeded_below(40)};
    return sizes[seeded_below(ARRAY_LENGTH(sizes))];
}

static void agrees_at_every_size(void **state)
{
    (void)state;
    for (size_t size = 0; size <= PCA256_MESSAGE_LIMIT; size++) {
        make_sample(samples, size);
        check_on_each_path(1);
    }
}

static void agrees_in_batches(void **state)
{
    (void)state;
    for (size_t round = 0; round < 600; round++)
        check_on_each_path(make_batch(any_size()));
}

/* Coins of the forms 2^i, 2^i - 1 and their complements: every weight and every power of two. */
static void agrees_for_extreme_coins(void **state)
{
    (void)state;
    for (size_t bit = 0; bit < 256; bit++) {
        for (size_t form = 0; form < (bit < 255 ? 4 : 2); form++) {
            memset(samples->coins, form % 2 ? 0xff : 0, sizeof samples->coins);
            for (size_t flipped = form < 2 ? bit : 0; flipped <= bit; flipped++)
                flip_bit(samples->coins, flipped);
            encode_sample(samples, any_size());
            check_on_each_path(1);
        }
    }
}

enum forgery {
    ADD_POWER_OF_TWO,
    ADD_MULTIPLE_OF_R, /* The division by r stays exact. */
    ADD_ODD_PART,      /* Only the division by a power of two is inexact. */
    CHANGE_Y,          /* Another message, or wrong padding. */
    CHANGE_Y_NEAR_TOP, /* Too large, or negative. */
    REPLACE_EVERYTHING,
    FORGERY_COUNT,
};

static void pick_change(mpz_t change, const struct sample *sample, enum forgery forgery)
{
    size_t message_bits = 8 * sample->size;
    mpz_import(change, sizeof sample->coins, -1, 1, 0, 0, sample->coins);
    if (forgery != ADD_MULTIPLE_OF_R)
        mpz_mul_ui(change, change, mpz_popcount(change));
    size_t shift = seeded_below(message_bits + 128);
    if (forgery == ADD_POWER_OF_TWO) {
        mpz_set_ui(change, 1);
        shift = seeded_below(message_bits + 520);
    } else if (forgery == ADD_ODD_PART) {
        shift = seeded_below(mpz_scan1(change, 0) + 1);
        mpz_fdiv_q_2exp(change, change, mpz_scan1(change, 0));
    } else if (forgery == CHANGE_Y_NEAR_TOP) {
        shift = message_bits + seeded_below(520);
    }
    mpz_mul_2exp(change, change, shift);
    if (seeded_below(2))
        mpz_neg(change, change);
}

/* A sum that does not fit wraps round, as the kernels' own arithmetic does. */
static void add_change(struct sample *sample, enum forgery forgery)
{
    size_t encoded_size = sample->size + PCA256_OVERHEAD;
    mpz_t c1, change;
    mpz_inits(c1, change, NULL);
    pick_change(change, sample, forgery);
    mpz_import(c1, encoded_size, -1, 1, 0, 0, sample->encoded);
    mpz_add(c1, c1, change);
    mpz_fdiv_r_2exp(c1, c1, 8 * encoded_size);
    memset(sample->encoded, 0, encoded_size);
    mpz_export(sample->encoded, NULL, -1, 1, 0, 0, c1);
    mpz_clears(c1, change, NULL);
}

/* Returns whether the result is still some message's C1. */
static bool forge(struct sample *sample, enum forgery forgery)
{
    if (forgery == REPLACE_EVERYTHING)
        fill(sample->encoded, sample->size + PCA256_OVERHEAD);
    else
        add_change(sample, forgery);
    sample->valid =
        pca_decode_var(sample->message, sample->encoded, sample->size, coins_of(sample)) == PCA_OK;
    return sample->valid;
}

static void rejects_the_same(void **state)
{
    (void)state;
    for (enum forgery forgery = 0; forgery < FORGERY_COUNT; forgery++) {
        size_t outcomes[2] = {0};
        for (size_t round = 0; round < 600; round++) {
            size_t count = 1;
            if (round % 4 == 0)
                count = make_batch(any_size());
            else
                make_sample(samples, any_size());
            outcomes[forge(&samples[seeded_below(count)], forgery)]++;
            check_on_each_path(count);
        }
        assert_int_not_equal(outcomes[false], 0);
        if (forgery == CHANGE_Y)
            assert_int_not_equal(outcomes[true], 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_at_every_size),
        cmocka_unit_test(agrees_in_batches),
        cmocka_unit_test(agrees_for_extreme_coins),
        cmocka_unit_test(rejects_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
