#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "tests/unit/mceliece_fixture.h"
#include "tests/unit/seeded.h"
#include "tests/unit/vectors.h"

#include <openssl/sha.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static uint8_t public_key[MCELIECE_PUBLIC_KEY_SIZE];
static struct mceliece_secret_key *key;

static void generate_and_compare(const char *seed_hex, const char *digest_hex)
{
    uint8_t seed[MCELIECE_SEED_SIZE] = {0};
    uint8_t expected[SHA256_DIGEST_LENGTH];
    uint8_t digest[SHA256_DIGEST_LENGTH];
    vectors_hex(seed, sizeof seed, seed_hex);
    assert_int_equal(vectors_hex(expected, sizeof expected, digest_hex), sizeof expected);
    mceliece_secret_key_free(key);
    key = mceliece_generate(public_key, seed);
    assert_non_null(key);
    assert_memory_equal(SHA256(public_key, sizeof public_key, digest), expected, sizeof digest);
}

static unsigned field_multiply(unsigned a, unsigned b)
{
    unsigned product = 0;
    for (; b; b >>= 1) {
        product ^= b & 1 ? a : 0;
        a = a << 1 ^ (a >> (MCELIECE_M - 1) ? 0x201b : 0);
    }
    return product;
}

/* The key keeps c / g(a)^2 for some constant c, and not g itself. */
static void check_goppa_polynomial(const char *hex)
{
    uint8_t g[2 * MCELIECE_T];
    assert_int_equal(vectors_hex(g, sizeof g, hex), sizeof g);
    unsigned constant = 0;
    /* More than 2t points, which settle g^2. */
    for (size_t index = 0; index < FIELD_SIZE; index += 23) {
        unsigned a = 0;
        for (unsigned b = 0; b < MCELIECE_M; b++)
            a = a << 1 | (index >> b & 1);
        unsigned value = 1;
        for (size_t i = MCELIECE_T; i-- > 0;)
            value = field_multiply(value, a) ^ load_le16(g + 2 * i);
        unsigned product = field_multiply(key_weight(key, index), field_multiply(value, value));
        constant = index == 0 ? product : constant;
        assert_int_equal(product, constant);
    }
    assert_int_not_equal(constant, 0);
}

static void check_word(const char *syndrome_hex, char *positions)
{
    uint8_t word[MCELIECE_WORD_SIZE] = {0};
    uint8_t e[MCELIECE_WORD_SIZE] = {0};
    assert_int_equal(vectors_hex(word, sizeof word, syndrome_hex), MCELIECE_SYNDROME_SIZE);
    while (positions)
        flip_bit(e, strtoul(strsep(&positions, ","), NULL, 10) % MCELIECE_N);

    uint8_t result[MCELIECE_WORD_SIZE];
    mceliece_syndrome(result, e, public_key);
    assert_memory_equal(result, word, MCELIECE_SYNDROME_SIZE);
    assert_true(mceliece_decode(result, word, key));
    assert_memory_equal(result, e, sizeof e);
}

static void check_line(char *const *fields)
{
    if (strcmp(fields[0], "word") == 0) {
        check_word(fields[1], fields[2]);
        return;
    }
    assert_string_equal(fields[0], "key");
    generate_and_compare(fields[2], fields[3]);
    generate_and_compare(fields[1], fields[3]);
    check_goppa_polynomial(fields[4]);
}

static void matches_an_independent_implementation(void)
{
    vectors_each("mceliece6688128.txt", 0, check_line);
}

/* Seeds are padded with zeros. These take 1, 2 and 5 attempts. */
static void keys_never_change_and_are_the_same_on_every_path(void)
{
    generate_and_compare("00", "7c94b6a591f9caa627d95d7a79a2489cf1c6fbcc963b47051d11e250071ba5eb");
    assert_memory_equal(key, fixture_key, sizeof *key);
    generate_and_compare("04", "aae5f0e788c35c8fb36088ef60be78207f0b380a1f3a6e62b2a0548c7191bc69");
    generate_and_compare("02", "b485991ffb34d04d6c3188e68532084d47fac998c03bfdaea379599dcdc153a3");
}

static bool makes_a_key(const struct key_material *material)
{
    const struct mceliece_kernels *kernels = mceliece_kernels();
    struct keygen_workspace *workspace = secret_alloc(kernels->workspace_size());
    assert_non_null(workspace);
    static struct mceliece_secret_key attempt;
    bool made = kernels->try_key(&attempt, public_key, material, workspace);
    secret_free(workspace);
    return made;
}

static void equal_sort_keys_or_a_low_degree_fail_an_attempt(void)
{
    uint16_t order[FIELD_SIZE];
    struct key_material material;
    sort_field(order, fixture_seed);
    expand_seed(&material, fixture_seed);

    /* Both are past the support, so only their being equal can spoil the key. */
    size_t position = MCELIECE_N + seeded_below(FIELD_SIZE - MCELIECE_N - 1);
    uint32_t sort_key = load_le32(material.sort_keys + 4 * order[position]);
    uint8_t *neighbour = material.sort_keys + 4 * order[position + 1];
    store_le32(neighbour, sort_key);
    assert_false(makes_a_key(&material));
    store_le32(neighbour, sort_key + 1);
    assert_true(makes_a_key(&material));

    /* An element of the base field has a minimal polynomial of degree 1. */
    memset(material.element + 2, 0, sizeof material.element - 2);
    assert_false(makes_a_key(&material));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PATH_TEST(matches_an_independent_implementation),
        PATH_TEST(keys_never_change_and_are_the_same_on_every_path),
        PATH_TEST(equal_sort_keys_or_a_low_degree_fail_an_attempt),
    };
    return cmocka_run_group_tests(tests, fixture_make_key, fixture_free_key);
}
