#include "tests/unit/mceliece_fixture.h"
#include "tests/unit/seeded.h"
#include "tests/unit/vectors.h"

#include <openssl/sha.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define BATCH 5
#define THREADS 4

static void make_c2(uint8_t *c2, const struct mceliece_coins *coins)
{
    mceliece_encode(c2, coins->r, fixture_public_key);
    add_word(c2, coins->e);
}

static bool opens_to(const uint8_t *c2, const struct mceliece_coins *coins)
{
    struct mceliece_coins found;
    return mceliece_decapsulate(&found, c2, fixture_key) &&
           memcmp(&found, coins, sizeof found) == 0;
}

static void expect_rejected(const uint8_t *c2, const struct mceliece_secret_key *key)
{
    static const struct mceliece_coins zeros;
    struct mceliece_coins found;
    memset(&found, 0xff, sizeof found);
    assert_false(mceliece_decapsulate(&found, c2, key));
    assert_memory_equal(&found, &zeros, sizeof found);
}

static void c2_never_changes(void)
{
    struct mceliece_coins coins = {0};
    for (size_t i = 0; i < MCELIECE_T; i++)
        flip_bit(coins.e, 52 * i + 7);
    assert_true(mceliece_hash_error(coins.r, coins.e));
    uint8_t c2[MCELIECE_WORD_SIZE];
    make_c2(c2, &coins);

    uint8_t expected[SHA256_DIGEST_LENGTH];
    uint8_t digest[SHA256_DIGEST_LENGTH];
    vectors_hex(expected, sizeof expected,
                "4410ac9b5ce3c281f61a015dc947c9d6bca0113a70e9f7cfaa469303f1c6196f");
    assert_memory_equal(SHA256(c2, sizeof c2, digest), expected, sizeof digest);
    assert_true(opens_to(c2, &coins));
}

static void batches_of_any_size_open_and_differ(void)
{
    for (size_t count = 0; count <= BATCH; count++) {
        uint8_t c2[BATCH + 1][MCELIECE_WORD_SIZE] = {0};
        struct mceliece_coins coins[BATCH];
        assert_true(mceliece_encapsulate_many(c2, coins, count, fixture_public_key));
        for (size_t i = 0; i < count; i++) {
            assert_true(opens_to(c2[i], &coins[i]));
            assert_memory_not_equal(c2[i], c2[i + 1], sizeof c2[i]);
        }
        assert_int_equal(weight_of(c2[count]), 0);
    }
}

/* The word still decodes, so only r = T(e) can reject it. */
static void rejects_a_moved_error(void)
{
    uint8_t c2[MCELIECE_WORD_SIZE];
    struct mceliece_coins coins;
    assert_true(mceliece_encapsulate(c2, &coins, fixture_public_key));
    size_t from = 0;
    while (bit_at(coins.e, from) == bit_at(coins.e, from + 1))
        from++;
    flip_bit(c2, from);
    expect_rejected(c2, fixture_key);
    flip_bit(c2, from + 1);
    assert_true(mceliece_decode(coins.e, c2, fixture_key));
    expect_rejected(c2, fixture_key);
}

static void rejects_an_r_that_is_one_bit_off(void)
{
    const size_t positions[] = {0, seeded_below(MCELIECE_K), MCELIECE_K - 1};
    for (size_t i = 0; i < 3; i++) {
        uint8_t c2[MCELIECE_WORD_SIZE];
        struct mceliece_coins coins;
        assert_true(mceliece_encapsulate(c2, &coins, fixture_public_key));
        flip_bit(coins.r, positions[i]);
        make_c2(c2, &coins);
        expect_rejected(c2, fixture_key);
    }
}

static void rejects_a_c2_for_another_key(void **state)
{
    (void)state;
    static uint8_t other_public_key[MCELIECE_PUBLIC_KEY_SIZE];
    const uint8_t seed[MCELIECE_SEED_SIZE] = {1};
    struct mceliece_secret_key *other = mceliece_generate(other_public_key, seed);
    assert_non_null(other);
    uint8_t c2[MCELIECE_WORD_SIZE];
    struct mceliece_coins coins;
    assert_true(mceliece_encapsulate(c2, &coins, fixture_public_key));
    expect_rejected(c2, other);
    mceliece_secret_key_free(other);
}

/* Each position is expected 115 times. The bounds are missed in under one run in 10^9. */
static void errors_have_weight_t_and_fall_evenly(void)
{
    unsigned hits[MCELIECE_N] = {0};
    for (int i = 0; i < 6000; i++) {
        uint8_t e[MCELIECE_WORD_SIZE];
        assert_true(mceliece_random_error(e));
        assert_int_equal(weight_of(e), MCELIECE_T);
        for (size_t byte = 0; byte < sizeof e; byte++) {
            for (unsigned bits = e[byte]; bits; bits &= bits - 1)
                hits[8 * byte + (size_t)__builtin_ctz(bits)]++;
        }
    }
    for (size_t position = 0; position < MCELIECE_N; position++)
        assert_in_range(hits[position], 40, 210);
}

static void *open_many(void *all_opened)
{
    bool ok = true;
    for (int i = 0; ok && i < 100; i++) {
        uint8_t c2[MCELIECE_WORD_SIZE];
        struct mceliece_coins coins;
        ok = mceliece_encapsulate(c2, &coins, fixture_public_key) && opens_to(c2, &coins);
    }
    *(bool *)all_opened = ok;
    return NULL;
}

static void threads_share_a_key(void)
{
    pthread_t threads[THREADS];
    bool all_opened[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, open_many, &all_opened[i]), 0);
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_join(threads[i], NULL), 0);
    for (size_t i = 0; i < THREADS; i++)
        assert_true(all_opened[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        /* First, so that the threads also race to make each path's constants. */
        PATH_TEST(threads_share_a_key),
        PATH_TEST(c2_never_changes),
        PATH_TEST(batches_of_any_size_open_and_differ),
        PATH_TEST(rejects_a_moved_error),
        PATH_TEST(rejects_an_r_that_is_one_bit_off),
        cmocka_unit_test(rejects_a_c2_for_another_key),
        PATH_TEST(errors_have_weight_t_and_fall_evenly),
    };
    return cmocka_run_group_tests(tests, fixture_make_key, fixture_free_key);
}
