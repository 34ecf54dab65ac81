#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdlib.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/paper/dense.h"
#include "crypto/paper/ranking.h"
#include "crypto/paper/scrambler.h"
#include "tests/unit/paper_support.h"
#include "tests/unit/seeded.h"

static struct paper_keys keys[TRAPDOOR_COUNT];
static const struct paper_keys *const mceliece = &keys[0];
static const struct paper_keys *const niederreiter = &keys[1];
static const struct paper_keys *const rsa = &keys[2];

static int make_keys(void **state)
{
    (void)state;
    for (size_t i = 0; i < TRAPDOOR_COUNT; i++)
        keys[i] = paper_keys_new(trapdoors[i]);
    return 0;
}

static int free_keys(void **state)
{
    (void)state;
    for (size_t i = 0; i < TRAPDOOR_COUNT; i++)
        paper_keys_free(&keys[i]);
    return 0;
}

static unsigned bit_at(const uint8_t *vector, size_t i)
{
    return vector[i / 8] >> i % 8 & 1;
}

static void flip_bit(uint8_t *vector, size_t i)
{
    vector[i / 8] ^= (uint8_t)(1 << i % 8);
}

static size_t weight(const uint8_t *vector, size_t size)
{
    size_t total = 0;
    for (size_t i = 0; i < size; i++)
        total += (size_t)__builtin_popcount(vector[i]);
    return total;
}

static void messages_come_back(void **state)
{
    (void)state;
    const size_t sizes[] = {0, 1, 2, 57, 313, 628, 629, 4096, 100003};
    for (size_t i = 0; i < TRAPDOOR_COUNT; i++) {
        for (size_t j = 0; j < ARRAY_LENGTH(sizes); j++) {
            uint8_t *message = malloc(sizes[j] + 1);
            uint8_t *opened = malloc(sizes[j] + 1);
            seeded_bytes(message, sizes[j]);
            uint8_t *ciphertext = paper_keys_encrypt(&keys[i], message, sizes[j]);
            assert_int_equal(paper_keys_decrypt(&keys[i], opened, ciphertext, sizes[j]), PAPER_OK);
            assert_memory_equal(opened, message, sizes[j]);
            free(ciphertext);
            free(opened);
            free(message);
        }
    }
}

static void any_one_flipped_bit_is_rejected(void **state)
{
    (void)state;
    uint8_t message[1000] = {0};
    for (size_t i = 0; i < TRAPDOOR_COUNT; i++) {
        uint8_t *ciphertext = paper_keys_encrypt(&keys[i], message, sizeof message);
        size_t size = paper_ciphertext_size(keys[i].trapdoor, sizeof message);
        for (size_t byte = 0; byte < size; byte += 1 + seeded_below(60)) {
            size_t bit = 8 * byte + seeded_below(8);
            flip_bit(ciphertext, bit);
            assert_in_range(paper_keys_decrypt(&keys[i], message, ciphertext, sizeof message),
                            PAPER_BAD_C2, PAPER_BAD_C1);
            flip_bit(ciphertext, bit);
        }
        free(ciphertext);
    }
}

static void the_scrambler_is_dense_and_invertible(void **state)
{
    (void)state;
    uint8_t seed[MCELIECE_SEED_SIZE];
    uint8_t rows[SCRAMBLER_BATCH][MCELIECE_MESSAGE_SIZE];
    seeded_bytes(seed, sizeof seed);
    struct scrambler *scrambler = scrambler_new(seed);
    const size_t firsts[] = {0, 64, 2528, MCELIECE_K - SCRAMBLER_BATCH};
    for (size_t i = 0; i < ARRAY_LENGTH(firsts); i++) {
        scrambler_rows(rows, firsts[i], scrambler);
        for (size_t row = 0; row < SCRAMBLER_BATCH; row++) {
            /* Eight standard deviations either side of k / 2. */
            assert_in_range(weight(rows[row], sizeof rows[row]), 2228, 2796);
            scrambler_undo(rows[row], scrambler);
            assert_int_equal(weight(rows[row], sizeof rows[row]), 1);
            assert_true(bit_at(rows[row], firsts[i] + row));
        }
    }
    secret_free(scrambler);
}

static void c2_does_not_show_r(void **state)
{
    (void)state;
    uint8_t c2[MCELIECE_WORD_SIZE];
    uint8_t r[MCELIECE_MESSAGE_SIZE];
    assert_true(trapdoor_mceliece.apply(c2, r, mceliece->public_key));
    for (size_t i = 0; i < sizeof r; i++)
        r[i] ^= c2[MCELIECE_SYNDROME_SIZE + i];
    /* A systematic matrix would leave at most t differences. */
    assert_in_range(weight(r, sizeof r), 2228, 2796);
}

/* The footnote's attack. McEliece alone takes the changed C2 for the same r. */
static void a_moved_error_bit_fails_the_first_check(void **state)
{
    (void)state;
    uint8_t message[100] = {0};
    uint8_t *ciphertext = paper_keys_encrypt(mceliece, message, sizeof message);
    struct mceliece_coins before, after;
    assert_true(dense_decrypt(before.r, before.e, ciphertext, mceliece->loaded));
    for (unsigned wanted = 0; wanted < 2; wanted++) {
        size_t i = seeded_below(MCELIECE_N);
        while (bit_at(before.e, i) != wanted)
            i = (i + 1) % MCELIECE_N;
        flip_bit(ciphertext, i);
    }
    assert_true(dense_decrypt(after.r, after.e, ciphertext, mceliece->loaded));
    assert_memory_equal(after.r, before.r, sizeof after.r);
    assert_int_equal(paper_keys_decrypt(mceliece, message, ciphertext, sizeof message),
                     PAPER_BAD_C2);
    free(ciphertext);
}

/* Opens the C1 of a one-byte message, after adding the given multiple of 2^shift to it. */
static bool opens_with(const mpz_t c1, const mpz_t addend, size_t shift, struct pca_coins r)
{
    uint8_t bytes[2 * MCELIECE_WORD_SIZE];
    mpz_t changed;
    mpz_init(changed);
    mpz_mul_2exp(changed, addend, shift);
    mpz_add(changed, changed, c1);
    bool opens = mpz_sgn(changed) > 0;
    if (opens) {
        uint8_t message;
        number_store(bytes, pca_encoded_size(r.bits, 1), changed);
        opens = paper_open_c1_var(&message, bytes, 1, r) == PAPER_OK;
    }
    mpz_clear(changed);
    return opens;
}

/* Returns how many of the low bits of y, up to a limit, can be flipped. */
static size_t probe_checks(const struct paper_keys *pair, size_t limit)
{
    uint8_t bytes[TRAPDOOR_COINS_MAX];
    const struct pca_coins r = {bytes, 8 * pair->trapdoor->coins_size};
    struct pca_summary summary;
    uint8_t *ciphertext = paper_keys_encrypt(pair, (const uint8_t *)"x", 1);
    assert_true(pair->trapdoor->invert(bytes, ciphertext, pair->loaded));
    assert_true(pca_summarize_var(&summary, r));
    mpz_t c1, up, down;
    mpz_inits(c1, up, down, NULL);
    number_load(c1, ciphertext + pair->trapdoor->c2_size, pca_encoded_size(r.bits, 1));

    /* The division by r is not exact, then that by h is not, then y has l + 1 bits. */
    assert_true(opens_with(c1, up, 0, r));
    mpz_set_ui(up, 1);
    assert_false(opens_with(c1, up, 0, r));
    number_load(up, bytes, r.bits / 8);
    assert_false(opens_with(c1, up, 0, r));
    mpz_mul_ui(up, up, summary.weight);
    assert_false(opens_with(c1, up, summary.piece_count, r));

    /* Adding or taking h*r*2^i flips bit i of y. */
    size_t accepted = 0;
    mpz_neg(down, up);
    for (size_t i = 0; i < summary.piece_count && i < limit; i++)
        accepted += opens_with(c1, up, i, r) || opens_with(c1, down, i, r);
    mpz_clears(c1, up, down, NULL);
    free(ciphertext);
    return accepted;
}

/* Only 8 of the l bits of y are not padding. Trying them all is quick only for a short r. */
static void the_second_and_third_checks_hold(void **state)
{
    (void)state;
    assert_in_range(probe_checks(mceliece, 100), 0, 8);
    assert_int_equal(probe_checks(niederreiter, SIZE_MAX), 8);
}

/* The combinatorial number system: the sum of C(position, j) over the j-th lowest set bit. */
static void assert_rank(const uint8_t *e, const uint8_t *rank)
{
    mpz_t rest, term;
    mpz_inits(rest, term, NULL);
    number_load(rest, rank, RANK_SIZE);
    for (size_t i = 0, j = 0; i < MCELIECE_N; i++) {
        if (bit_at(e, i)) {
            mpz_bin_uiui(term, i, ++j);
            mpz_sub(rest, rest, term);
        }
    }
    assert_int_equal(mpz_sgn(rest), 0);
    mpz_clears(rest, term, NULL);
}

static void ranks_name_vectors_of_weight_t(void **state)
{
    (void)state;
    for (int i = 0; i < 20; i++) {
        uint8_t rank[RANK_SIZE], found[RANK_SIZE], e[MCELIECE_WORD_SIZE];
        memset(rank, i == 0 ? 0 : 0xff, sizeof rank);
        if (i > 1)
            seeded_bytes(rank, sizeof rank);
        assert_true(vector_of_rank(e, rank));
        assert_int_equal(weight(e, sizeof e), MCELIECE_T);
        assert_rank(e, rank);
        assert_true(rank_of_vector(found, e));
        assert_memory_equal(found, rank, sizeof rank);
    }
}

static void values_outside_a_trapdoors_range_are_rejected(void **state)
{
    (void)state;
    uint8_t r[TRAPDOOR_COINS_MAX], c2[MCELIECE_WORD_SIZE];
    uint8_t last_vector[MCELIECE_WORD_SIZE] = {0};
    memset(last_vector + sizeof last_vector - MCELIECE_T / 8, 0xff, MCELIECE_T / 8);
    mceliece_syndrome(c2, last_vector, niederreiter->public_key);
    assert_false(trapdoor_niederreiter.invert(r, c2, niederreiter->loaded));

    /* N - 1 is its own root, and has more than k bits. N starts at byte 9 of its DER. */
    memcpy(c2, rsa->public_key + 9, trapdoor_rsa.c2_size);
    assert_false(trapdoor_rsa.invert(r, c2, rsa->loaded));
    c2[trapdoor_rsa.c2_size - 1] ^= 1;
    assert_false(trapdoor_rsa.invert(r, c2, rsa->loaded));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(messages_come_back),
        cmocka_unit_test(any_one_flipped_bit_is_rejected),
        cmocka_unit_test(the_scrambler_is_dense_and_invertible),
        cmocka_unit_test(c2_does_not_show_r),
        cmocka_unit_test(a_moved_error_bit_fails_the_first_check),
        cmocka_unit_test(the_second_and_third_checks_hold),
        cmocka_unit_test(ranks_name_vectors_of_weight_t),
        cmocka_unit_test(values_outside_a_trapdoors_range_are_rejected),
    };
    return cmocka_run_group_tests(tests, make_keys, free_keys);
}
