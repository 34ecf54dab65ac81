#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "crypto/format/slot.h"
#include "crypto/format/write_key.h"
#include "tests/unit/seeded.h"

#include <cmocka.h>

#define CONTENT "the only copy"

/* A file that was made with nothing but a write key. */
static struct {
    struct write_key *write_key;
    struct identity *generation;
    struct identity *stranger;
    uint8_t header[HEADER_SIZE];
    struct file_keys keys;
    uint8_t block[sizeof CONTENT + BLOCK_OVERHEAD];
} made;

static void make_header(uint8_t header[HEADER_SIZE], struct file_keys *keys,
                        const struct agreement *agreement, struct c2_stock *stock)
{
    assert_true(header_make(header, keys, 1, made.write_key->generation_secret, agreement,
                            &made.write_key->public_key, stock));
}

static int make_file(void **state)
{
    (void)state;
    struct keyring *keyring = keyring_new(1);
    uint8_t random[SEED_SIZE];
    seeded_bytes(random, sizeof random);
    made.write_key = write_key_new(keyring);
    made.generation = identity_expand(keyring_newest(keyring)->seed, NULL);
    made.stranger = identity_expand(random, NULL);
    keyring_free(keyring);

    struct agreement agreement;
    assert_true(agreement_make(&agreement, &made.write_key->public_key));
    make_header(made.header, &made.keys, &agreement, NULL);
    struct block_cipher *cipher = block_cipher_new(&made.keys);
    assert_true(
        blocks_seal(cipher, made.block, (const uint8_t *)CONTENT, sizeof CONTENT, 0, 1, random));
    block_cipher_free(cipher);
    return 0;
}

static int free_file(void **state)
{
    (void)state;
    secret_free(made.write_key);
    identity_free(made.generation);
    identity_free(made.stranger);
    return 0;
}

static enum verdict authenticate(struct header_digest *digest, const uint8_t header[HEADER_SIZE])
{
    enum verdict verdict = header_digest(digest, header);
    return verdict == VERDICT_OK
               ? header_authenticate(header, digest, made.write_key->generation_secret)
               : verdict;
}

static bool opens_block(const struct file_keys *keys)
{
    uint8_t plain[sizeof CONTENT];
    struct block_cipher *cipher = block_cipher_new(keys);
    bool opened = blocks_open(cipher, plain, made.block, sizeof plain, 0, 1) == 1;
    block_cipher_free(cipher);
    return opened && memcmp(plain, CONTENT, sizeof plain) == 0;
}

static bool opens_file(const uint8_t header[HEADER_SIZE], const struct identity *identity)
{
    struct header_digest digest;
    struct agreement agreement;
    struct file_keys keys;
    return authenticate(&digest, header) == VERDICT_OK &&
           agreement_recover(&agreement, header_capsule(header), identity) &&
           header_open(&keys, header, &digest, made.write_key->generation_secret, &agreement,
                       identity) &&
           opens_block(&keys);
}

static void both_secrets_open_a_file(void **state)
{
    (void)state;
    assert_true(opens_file(made.header, made.generation));
    assert_int_equal(header_generation(made.header), 1);
    assert_int_equal(header_flags(made.header), 0);
}

static void the_mceliece_secret_alone_opens_no_file(void **state)
{
    (void)state;
    struct identity half = *made.generation;
    memcpy(half.x25519, made.stranger->x25519, X25519_SIZE);
    struct mceliece_coins coins;
    assert_true(
        mceliece_decapsulate(&coins, header_capsule(made.header) + X25519_SIZE, half.mceliece));
    assert_false(opens_file(made.header, &half));
}

static void the_x25519_secret_alone_opens_no_file(void **state)
{
    (void)state;
    struct identity half = *made.generation;
    half.mceliece = made.stranger->mceliece;
    assert_false(opens_file(made.header, &half));
}

/* Past our own refusal to go on: the keys themselves depend on each part of the secret. */
static void the_keys_take_r_and_e_and_the_x25519_result(void **state)
{
    (void)state;
    struct header_digest digest;
    struct agreement agreement;
    struct capsule_secret whole;
    const uint8_t *capsule = header_capsule(made.header);
    assert_int_equal(header_digest(&digest, made.header), VERDICT_OK);
    assert_true(agreement_recover(&agreement, capsule, made.generation));
    assert_true(capsule_open(&whole, capsule, &agreement, made.generation));

    struct capsule_secret guesses[] = {whole, whole, whole, whole};
    memset(guesses[1].result, 0, X25519_SIZE);
    memset(guesses[2].coins.e, 0, MCELIECE_WORD_SIZE);
    memcpy(guesses[3].coins.r, capsule + CAPSULE_SIZE - MCELIECE_MESSAGE_SIZE,
           MCELIECE_MESSAGE_SIZE);
    for (size_t i = 0; i < ARRAY_LENGTH(guesses); i++) {
        struct file_keys keys;
        assert_true(DERIVE(&keys, sizeof keys, "pcafs 1 file keys", {&guesses[i], sizeof whole},
                           {made.write_key->generation_secret, GENERATION_SECRET_SIZE},
                           {&digest, sizeof digest}));
        assert_int_equal(opens_block(&keys), i == 0);
    }
}

static void every_bit_is_authenticated(void **state)
{
    (void)state;
    for (size_t bit = 0; bit < 8 * HEADER_SIZE; bit++) {
        uint8_t header[HEADER_SIZE];
        struct header_digest digest;
        memcpy(header, made.header, HEADER_SIZE);
        header[bit / 8] ^= (uint8_t)(1U << bit % 8);
        enum verdict expected = bit < 64    ? VERDICT_FOREIGN
                                : bit == 64 ? VERDICT_DAMAGED
                                : bit < 80  ? VERDICT_NEWER
                                            : VERDICT_WRONG_KEY;
        assert_int_equal(authenticate(&digest, header), expected);
    }
}

static void flags_change_without_the_keys(void **state)
{
    (void)state;
    uint8_t header[HEADER_SIZE];
    struct header_digest digest;
    memcpy(header, made.header, HEADER_SIZE);
    assert_int_equal(header_digest(&digest, header), VERDICT_OK);
    const uint8_t *secret = made.write_key->generation_secret;
    assert_true(header_set_flags(header, HEADER_FLAG_SPARSE, &digest, secret));
    assert_int_equal(header_flags(header), HEADER_FLAG_SPARSE);
    assert_memory_equal(header_capsule(header), header_capsule(made.header), CAPSULE_SIZE);
    assert_true(opens_file(header, made.generation));

    assert_true(header_set_flags(header, 2, &digest, secret));
    assert_int_equal(authenticate(&digest, header), VERDICT_NEWER);
}

static void files_with_one_share_have_their_own_c2_and_keys(void **state)
{
    (void)state;
    struct agreement agreement;
    uint8_t header[HEADER_SIZE];
    struct file_keys keys;
    assert_true(agreement_recover(&agreement, header_capsule(made.header), made.generation));
    make_header(header, &keys, &agreement, NULL);
    assert_memory_equal(header_capsule(header), header_capsule(made.header), X25519_SIZE);
    assert_memory_not_equal(header_capsule(header), header_capsule(made.header), CAPSULE_SIZE);
    assert_false(opens_block(&keys));
}

static void a_stock_gives_each_c2_once_and_keeps_nothing_of_it(void **state)
{
    (void)state;
    static struct c2_stock stock;
    static uint8_t capsules[2 * C2_STOCK_SIZE + 1][CAPSULE_SIZE];
    struct agreement agreement;
    assert_true(agreement_make(&agreement, &made.write_key->public_key));
    for (size_t i = 0; i < ARRAY_LENGTH(capsules); i++) {
        struct capsule_secret sent;
        struct capsule_secret received;
        assert_true(
            capsule_make(capsules[i], &sent, &agreement, &made.write_key->public_key, &stock));
        assert_true(capsule_open(&received, capsules[i], &agreement, made.generation));
        assert_memory_equal(&sent, &received, sizeof sent);
        assert_null(memmem(&stock, sizeof stock, sent.coins.e, sizeof sent.coins.e));
        assert_null(memmem(&stock, sizeof stock, sent.coins.r, sizeof sent.coins.r));
        assert_null(memmem(capsules, i * CAPSULE_SIZE, capsules[i], CAPSULE_SIZE));
    }
}

static void a_share_of_low_order_is_rejected(void **state)
{
    (void)state;
    for (uint8_t point = 0; point < 2; point++) {
        uint8_t capsule[CAPSULE_SIZE] = {point};
        struct agreement agreement;
        assert_false(agreement_recover(&agreement, capsule, made.generation));
    }
}

static void a_slot_is_bound_to_its_label_and_key_hash(void **state)
{
    (void)state;
    uint8_t key[SLOT_KEY_SIZE];
    uint8_t opened[SLOT_KEY_SIZE];
    uint8_t slot[SLOT_SIZE];
    const struct public_key *recipient = &made.write_key->public_key;
    seeded_bytes(key, sizeof key);
    assert_true(slot_seal(slot, "here", key, recipient, made.generation->key_hash));
    assert_int_equal(slot_open(opened, "here", slot, made.generation), VERDICT_OK);
    assert_memory_equal(opened, key, sizeof key);
    assert_int_equal(slot_open(opened, "there", slot, made.generation), VERDICT_WRONG_KEY);
    assert_int_equal(slot_open(opened, "here", slot, made.stranger), VERDICT_WRONG_KEY);

    assert_true(slot_seal(slot, "here", key, recipient, made.stranger->key_hash));
    assert_int_equal(slot_open(opened, "here", slot, made.generation), VERDICT_WRONG_KEY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_secrets_open_a_file),
        cmocka_unit_test(the_mceliece_secret_alone_opens_no_file),
        cmocka_unit_test(the_x25519_secret_alone_opens_no_file),
        cmocka_unit_test(the_keys_take_r_and_e_and_the_x25519_result),
        cmocka_unit_test(every_bit_is_authenticated),
        cmocka_unit_test(flags_change_without_the_keys),
        cmocka_unit_test(files_with_one_share_have_their_own_c2_and_keys),
        cmocka_unit_test(a_stock_gives_each_c2_once_and_keeps_nothing_of_it),
        cmocka_unit_test(a_share_of_low_order_is_rejected),
        cmocka_unit_test(a_slot_is_bound_to_its_label_and_key_hash),
    };
    return cmocka_run_group_tests(tests, make_file, free_file);
}
