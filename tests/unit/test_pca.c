#include <gmp.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "crypto/base/bytes.h"
#include "crypto/pca/pca.h"
#include "tests/unit/seeded.h"
#include "tests/unit/vectors.h"

#define VECTOR_LIMIT 20000

/* k = 25 and h = 12, as in the paper's example. For 64 bytes, l = 13, v = 40 and z = 16. */
#define EXAMPLE_R 0xa5c6d1UL
#define EXAMPLE_SIZE 64
#define EXAMPLE_ENCODED_SIZE 71
static const struct pca_coins example_coins = {(const uint8_t[]){0xd1, 0xc6, 0xa5, 0x00}, 25};

static void check_vector(size_t coin_bits, const char *coins_hex, const char *message_hex,
                         const char *encoded_hex, struct pca_summary *summary)
{
    static uint8_t r[VECTOR_LIMIT], message[VECTOR_LIMIT], encoded[VECTOR_LIMIT], out[VECTOR_LIMIT];
    struct pca_coins coins = {r, coin_bits};
    assert_int_equal(vectors_hex(r, sizeof r, coins_hex), (coin_bits + 7) / 8);
    size_t size = vectors_hex(message, sizeof message, message_hex);
    size_t encoded_size = vectors_hex(encoded, sizeof encoded, encoded_hex);

    assert_int_equal(pca_encoded_size(coin_bits, size), encoded_size);
    assert_int_equal(pca_encode_var(out, message, size, coins), PCA_OK);
    assert_memory_equal(out, encoded, encoded_size);
    assert_int_equal(pca_decode_var(out, encoded, size, coins), PCA_OK);
    assert_memory_equal(out, message, size);
    assert_true(pca_summarize_var(summary, coins));
}

static void check_shared_line(char *const *fields)
{
    struct pca_summary summary;
    check_vector(strtoul(fields[0], NULL, 10), fields[1], fields[2], fields[3], &summary);
}

static void matches_shared_vectors(void **state)
{
    (void)state;
    vectors_each("pca.txt", 4, check_shared_line);
}

/* From a model that works on strings of bits. */
static void matches_own_vectors(void **state)
{
    (void)state;
    static const struct {
        size_t coin_bits;
        const char *coins, *message, *encoded;
        struct pca_summary summary;
    } vectors[] = {
        {2, "01", "a7", "5100", {1, 1, 0}},
        {25, "d1c6a500", "-", "9e4288bd33e000", {12, 13, 16}},
        {25,
         "d1c4a501",
         "0102030405060708090a0b0c0d0e0f10",
         "d7d7b32441c9d9a32199a5487e8acbf93d14b803000000",
         {12, 13, 25}},
        {48, "003412eeffc0", "7063616673", "b488a23dfff8a5fbed93d3b2160200000000", {21, 27, 180}},
        {256,
         "65666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f8081828384",
         "616263",
         "3dd7c53c8eaadcf5c1cc53c086489fef159f25911dcb988590b8fc5bd56712d4d3531bef"
         "ad7e22fd9930190e927f3ba37e139bc3eb123a628cb9ea205da0eb3f00000000",
         {139, 139, 4935}},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(vectors); i++) {
        struct pca_summary summary;
        check_vector(vectors[i].coin_bits, vectors[i].coins, vectors[i].message, vectors[i].encoded,
                     &summary);
        assert_int_equal(summary.weight, vectors[i].summary.weight);
        assert_int_equal(summary.piece_count, vectors[i].summary.piece_count);
        assert_int_equal(summary.digit_sum, vectors[i].summary.digit_sum);
    }
}

static void orders_the_papers_example(void **state)
{
    (void)state;
    static const size_t digits[13] = {10, 0, 8, 2, 5, 4, 1, 3, 0, 2, 1, 1, 0};
    static const size_t pieces[13] = {11, 1, 10, 4, 8, 7, 3, 9, 2, 12, 6, 13, 5};
    size_t order[13];
    uint64_t s = 4819995015;
    for (size_t radix = 1; radix <= 13; radix++) {
        order[13 - radix] = (size_t)(s % radix);
        s /= radix;
    }
    assert_memory_equal(order, digits, sizeof digits);
    pca_digits_to_order(order, digits, 13);
    for (size_t i = 0; i < 13; i++)
        assert_int_equal(order[i] + 1, pieces[i]);
}

static void round_trip(size_t coin_bits, size_t size)
{
    uint8_t r[628];
    struct pca_coins coins = {r, coin_bits};
    struct pca_summary summary;
    do {
        seeded_bytes(r, sizeof r);
        r[(coin_bits - 1) / 8] &= (uint8_t)(0xff >> (7 - (coin_bits - 1) % 8));
    } while (!pca_summarize_var(&summary, coins));

    uint8_t *message = test_malloc(size + 1);
    uint8_t *buffer = test_malloc(pca_encoded_size(coin_bits, size));
    seeded_bytes(message, size);
    memcpy(buffer, message, size);
    assert_int_equal(pca_encode_var(buffer, buffer, size, coins), PCA_OK);
    assert_int_equal(pca_decode_var(buffer, buffer, size, coins), PCA_OK);
    assert_memory_equal(buffer, message, size);
    test_free(message);
    test_free(buffer);
}

static void round_trips_in_place_for_any_k(void **state)
{
    (void)state;
    for (size_t coin_bits = 2; coin_bits <= 300; coin_bits++) {
        round_trip(coin_bits, coin_bits % 3);
        round_trip(coin_bits, seeded_below(500));
    }
    round_trip(5024, 1 << 20);
}

static void refuses_invalid_coins(void **state)
{
    (void)state;
    static const uint8_t zero[2], ones[2] = {0xff, 0x0f}, too_long[2] = {0x01, 0x10}, one[1] = {1};
    const struct pca_coins invalid[] = {{zero, 12}, {ones, 12}, {too_long, 12}, {one, 1}, {one, 0}};
    for (size_t i = 0; i < ARRAY_LENGTH(invalid); i++) {
        uint8_t buffer[16] = {0};
        struct pca_summary summary;
        assert_false(pca_summarize_var(&summary, invalid[i]));
        assert_int_equal(pca_encode_var(buffer, buffer, 4, invalid[i]), PCA_INVALID_COINS);
        assert_int_equal(pca_decode_var(buffer, buffer, 4, invalid[i]), PCA_INVALID_COINS);
    }
}

/* Decodes the zero message's C1 plus amount * 2^shift. */
static enum pca_result decode_changed(long amount, size_t shift)
{
    uint8_t message[EXAMPLE_SIZE] = {0};
    uint8_t encoded[EXAMPLE_ENCODED_SIZE];
    assert_int_equal(pca_encode_var(encoded, message, sizeof message, example_coins), PCA_OK);
    mpz_t c1, change;
    mpz_inits(c1, change, NULL);
    mpz_import(c1, sizeof encoded, -1, 1, 0, 0, encoded);
    mpz_set_si(change, amount);
    mpz_mul_2exp(change, change, shift);
    mpz_add(c1, c1, change);
    memset(encoded, 0, sizeof encoded);
    mpz_export(encoded, NULL, -1, 1, 0, 0, c1);
    mpz_clears(c1, change, NULL);

    memset(message, 0xaa, sizeof message);
    enum pca_result result = pca_decode_var(message, encoded, sizeof message, example_coins);
    for (size_t i = 0; result != PCA_OK && i < sizeof message; i++)
        assert_int_equal(message[i], 0xaa);
    return result;
}

static void rejects_inexact_divisions(void **state)
{
    (void)state;
    assert_int_equal(decode_changed(0, 0), PCA_OK);
    assert_int_equal(decode_changed(1, 0), PCA_REJECTED);
    for (long times = 1; times < 12; times++)
        assert_int_equal(decode_changed(times * (long)EXAMPLE_R, 0), PCA_REJECTED);
}

static void rejects_y_out_of_range(void **state)
{
    (void)state;
    assert_int_equal(decode_changed(12 * EXAMPLE_R, 13 * 40), PCA_REJECTED);

    /* Without padding, only the sign is wrong in y = -1. */
    uint8_t message[13] = {0};
    uint8_t encoded[20] = {0};
    uint64_t c1_of_zero = (0x1ffffffULL - EXAMPLE_R) * EXAMPLE_R + 16;
    store_le64(encoded, c1_of_zero);
    assert_int_equal(pca_decode_var(message, encoded, sizeof message, example_coins), PCA_OK);
    store_le64(encoded, c1_of_zero - 12 * EXAMPLE_R);
    assert_int_equal(pca_decode_var(message, encoded, sizeof message, example_coins), PCA_REJECTED);
}

/* Of the 520 bits of y, just the 8 of the padding cannot change. */
static void rejects_wrong_padding(void **state)
{
    (void)state;
    size_t rejected = 0;
    for (size_t bit = 0; bit < 13 * 40; bit++)
        rejected += decode_changed(12 * EXAMPLE_R, bit) == PCA_REJECTED;
    assert_int_equal(rejected, 8);
}

/* With k = 4 and one byte, every C1 is below 2^15. */
static void accepts_only_what_it_encodes(void **state)
{
    (void)state;
    for (uint8_t r = 1; r < 15; r++) {
        struct pca_coins coins = {&r, 4};
        size_t accepted = 0;
        for (uint16_t c1 = 0; c1 < 1 << 15; c1++) {
            uint8_t encoded[3] = {0}, again[3], message;
            store_le16(encoded, c1);
            if (pca_decode_var(&message, encoded, 1, coins) != PCA_OK)
                continue;
            assert_int_equal(pca_encode_var(again, &message, 1, coins), PCA_OK);
            assert_memory_equal(again, encoded, sizeof again);
            accepted++;
        }
        assert_int_equal(accepted, 256);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matches_shared_vectors),
        cmocka_unit_test(matches_own_vectors),
        cmocka_unit_test(orders_the_papers_example),
        cmocka_unit_test(round_trips_in_place_for_any_k),
        cmocka_unit_test(refuses_invalid_coins),
        cmocka_unit_test(rejects_inexact_divisions),
        cmocka_unit_test(rejects_y_out_of_range),
        cmocka_unit_test(rejects_wrong_padding),
        cmocka_unit_test(accepts_only_what_it_encodes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
