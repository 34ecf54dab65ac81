#include <setjmp.h>
#include <stdarg.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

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
    uint8_t seed[SEED_SIZE];
    struct header_secrets as_write_key;
    struct header_secrets as_member;
    uint8_t header[HEADER_SIZE];
    struct file_keys keys;
    uint8_t block[sizeof CONTENT + BLOCK_OVERHEAD];
} made;

static void make_header(uint8_t header[HEADER_SIZE], struct file_keys *keys,
                        const struct header_secrets *secrets)
{
    struct agreement agreement;
    assert_true(agreement_make(&agreement, &made.write_key->public_key));
    assert_true(header_make(header, keys, secrets, &agreement, &made.write_key->public_key));
}

static int make_keys(void **state)
{
    (void)state;
    struct keyring *keyring = keyring_new(1);
    uint8_t random[SEED_SIZE];
    seeded_bytes(random, sizeof random);
    made.write_key = write_key_new(keyring);
    made.generation = identity_expand(keyring_newest(keyring)->seed, NULL);
    made.stranger = identity_expand(random, NULL);
    memcpy(made.seed, keyring_newest(keyring)->seed, SEED_SIZE);
    keyring_free(keyring);
    return 0;
}

static int make_file(unsigned version)
{
    uint8_t random[BLOCK_NONCE_SIZE];
    seeded_bytes(random, sizeof random);
    made.as_write_key =
        (struct header_secrets){version, 1, made.write_key->generation_secret, NULL};
    made.as_member = made.as_write_key;
    made.as_member.seed = made.seed;
    make_header(made.header, &made.keys, &made.as_write_key);
    struct block_cipher *cipher = block_cipher_new(&made.keys);
    assert_true(
        blocks_seal(cipher, made.block, (const uint8_t *)CONTENT, sizeof CONTENT, 0, 1, random));
    block_cipher_free(cipher);
    return 0;
}

static int in_version_1(void **state)
{
    (void)state;
    return make_file(1);
}

static int in_version_2(void **state)
{
    (void)state;
    return make_file(2);
}

static int free_keys(void **state)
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
    return verdict == VERDICT_OK ? header_authenticate(header, digest, &made.as_member) : verdict;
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
           header_open(&keys, header, &digest, &made.as_member, &agreement, identity) &&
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

    const char *label = made.as_member.version == 1 ? "pcafs 1 file keys" : "pcafs 2 file keys";
    struct capsule_secret guesses[] = {whole, whole, whole, whole};
    memset(guesses[1].result, 0, X25519_SIZE);
    memset(guesses[2].coins.e, 0, MCELIECE_WORD_SIZE);
    memcpy(guesses[3].coins.r, capsule + CAPSULE_SIZE - MCELIECE_MESSAGE_SIZE,
           MCELIECE_MESSAGE_SIZE);
    for (size_t i = 0; i < ARRAY_LENGTH(guesses); i++) {
        struct file_keys keys;
        assert_true(DERIVE(&keys, sizeof keys, label, {&guesses[i], sizeof whole},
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
        unsigned version = header_version(header);
        enum verdict expected = bit < 64       ? VERDICT_FOREIGN
                                : version == 0 ? VERDICT_DAMAGED
                                : version > 2  ? VERDICT_NEWER
                                               : VERDICT_WRONG_KEY;
        assert_int_equal(authenticate(&digest, header), expected);
    }
}

static void headers_are_of_one_file_if_their_digest_is_the_same(void **state)
{
    (void)state;
    struct header_digest original;
    assert_int_equal(header_digest(&original, made.header), VERDICT_OK);
    for (size_t bit = 0; bit < 8 * HEADER_SIZE; bit++) {
        uint8_t header[HEADER_SIZE];
        struct header_digest digest;
        memcpy(header, made.header, HEADER_SIZE);
        header[bit / 8] ^= (uint8_t)(1U << bit % 8);
        bool is_same = header_digest(&digest, header) == VERDICT_OK &&
                       memcmp(&digest, &original, sizeof digest) == 0;
        assert_int_equal(header_is_of_same_file(made.header, header), is_same);
        assert_int_equal(header_is_of_same_file(header, made.header), is_same);
    }
}

static void flags_change_without_the_keys(void **state)
{
    (void)state;
    uint8_t header[HEADER_SIZE];
    struct header_digest digest;
    memcpy(header, made.header, HEADER_SIZE);
    assert_int_equal(header_digest(&digest, header), VERDICT_OK);
    assert_true(
        header_set_flags(header, HEADER_FLAG_SPARSE, &digest, &made.as_write_key, &made.keys));
    assert_int_equal(header_flags(header), HEADER_FLAG_SPARSE);
    assert_memory_equal(header_capsule(header), header_capsule(made.header), CAPSULE_SIZE);
    assert_true(opens_file(header, made.generation));

    assert_true(header_set_flags(header, 2, &digest, &made.as_write_key, &made.keys));
    assert_int_equal(authenticate(&digest, header), VERDICT_NEWER);
}

static void files_with_one_share_have_their_own_c2_and_keys(void **state)
{
    (void)state;
    struct agreement agreement;
    uint8_t header[HEADER_SIZE];
    struct file_keys keys;
    assert_true(agreement_recover(&agreement, header_capsule(made.header), made.generation));
    assert_true(
        header_make(header, &keys, &made.as_write_key, &agreement, &made.write_key->public_key));
    assert_memory_equal(header_capsule(header), header_capsule(made.header), X25519_SIZE);
    assert_memory_not_equal(header_capsule(header), header_capsule(made.header), CAPSULE_SIZE);
    assert_false(opens_block(&keys));
}

static void flags_take_the_files_own_keys(void **state)
{
    (void)state;
    uint8_t header[HEADER_SIZE];
    struct header_digest digest;
    struct file_keys guess = {0};
    memcpy(header, made.header, HEADER_SIZE);
    assert_int_equal(header_digest(&digest, header), VERDICT_OK);
    assert_true(header_set_flags(header, HEADER_FLAG_SPARSE, &digest, &made.as_write_key, &guess));
    assert_int_equal(authenticate(&digest, header), VERDICT_OK);
    assert_false(opens_file(header, made.generation));
}

static void only_the_seed_makes_a_members_header(void **state)
{
    (void)state;
    uint8_t header[HEADER_SIZE];
    struct header_digest digest;
    struct file_keys keys;
    assert_false(header_is_members(made.header));
    make_header(header, &keys, &made.as_member);
    assert_true(header_is_members(header));
    assert_int_equal(authenticate(&digest, header), VERDICT_OK);
    assert_int_equal(header_authenticate(header, &digest, &made.as_write_key), VERDICT_WRONG_KEY);
    assert_false(header_set_flags(header, 0, &digest, &made.as_write_key, &keys));

    struct header_secrets pretender = made.as_write_key;
    pretender.seed = pretender.secret;
    make_header(header, &keys, &pretender);
    assert_true(header_is_members(header));
    assert_int_equal(authenticate(&digest, header), VERDICT_WRONG_KEY);
}

static void a_members_change_of_flags_leaves_the_maker(void **state)
{
    (void)state;
    uint8_t header[HEADER_SIZE];
    struct header_digest digest;
    memcpy(header, made.header, HEADER_SIZE);
    assert_int_equal(header_digest(&digest, header), VERDICT_OK);
    assert_true(header_set_flags(header, HEADER_FLAG_SPARSE, &digest, &made.as_member, &made.keys));
    assert_true(opens_file(header, made.generation));
    assert_false(header_is_members(header));
}

static void a_generation_has_headers_of_one_version(void **state)
{
    (void)state;
    uint8_t header[HEADER_SIZE];
    struct header_digest digest;
    struct file_keys keys;
    struct header_secrets other = made.as_write_key;
    other.version = 3 - other.version;
    make_header(header, &keys, &other);
    assert_int_equal(authenticate(&digest, header), VERDICT_WRONG_KEY);
}

/* The child stands for a second restore of a snapshot: it has all of the parent's memory. */
static void a_copy_of_the_process_draws_another_c2(void **state)
{
    (void)state;
    uint8_t header[HEADER_SIZE];
    uint8_t childs[HEADER_SIZE];
    struct file_keys keys;
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    pid_t child = fork();
    assert_true(child >= 0);
    make_header(header, &keys, &made.as_member);
    if (child == 0)
        _exit(write(ends[1], header, sizeof header) != sizeof header);
    close(ends[1]);
    assert_int_equal(read(ends[0], childs, sizeof childs), sizeof childs);
    close(ends[0]);
    assert_int_equal(waitpid(child, NULL, 0), child);
    assert_memory_not_equal(header_capsule(header) + X25519_SIZE,
                            header_capsule(childs) + X25519_SIZE, MCELIECE_WORD_SIZE);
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

#define IN_BOTH_VERSIONS(test) \
    cmocka_unit_test_setup(test, in_version_1), cmocka_unit_test_setup(test, in_version_2)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH_VERSIONS(both_secrets_open_a_file),
        IN_BOTH_VERSIONS(the_mceliece_secret_alone_opens_no_file),
        IN_BOTH_VERSIONS(the_x25519_secret_alone_opens_no_file),
        IN_BOTH_VERSIONS(the_keys_take_r_and_e_and_the_x25519_result),
        IN_BOTH_VERSIONS(every_bit_is_authenticated),
        IN_BOTH_VERSIONS(headers_are_of_one_file_if_their_digest_is_the_same),
        IN_BOTH_VERSIONS(flags_change_without_the_keys),
        IN_BOTH_VERSIONS(files_with_one_share_have_their_own_c2_and_keys),
        IN_BOTH_VERSIONS(a_generation_has_headers_of_one_version),
        cmocka_unit_test_setup(flags_take_the_files_own_keys, in_version_2),
        cmocka_unit_test_setup(only_the_seed_makes_a_members_header, in_version_2),
        cmocka_unit_test_setup(a_members_change_of_flags_leaves_the_maker, in_version_2),
        cmocka_unit_test_setup(a_copy_of_the_process_draws_another_c2, in_version_2),
        cmocka_unit_test(a_share_of_low_order_is_rejected),
        cmocka_unit_test(a_slot_is_bound_to_its_label_and_key_hash),
    };
    return cmocka_run_group_tests(tests, make_keys, free_keys);
}
