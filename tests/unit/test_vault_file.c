#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include "crypto/base/bytes.h"
#include "crypto/format/vault_file_parts.h"
#include "fs/vault/keys/members.h"

#include <cmocka.h>

#define FIRST_ENTRY VAULT_FILE_FIXED_SIZE
#define FIRST_COST (FIRST_ENTRY + ENTRY_FIXED_SIZE + SLOT_SIZE)

static const struct span passphrases[] = {{"first", 5}, {"second", 6}};
static const char *const labels[] = {"a long first label", "a long second label"};

/* A vault file with two passphrase members. */
static struct {
    struct keyring *keyring;
    struct identity *second;
    uint8_t *bytes;
    size_t size;
    struct vault_file file;
    /* A copy of the head, for tests to change. */
    uint8_t *head;
} made;

static int make_file(void **state)
{
    (void)state;
    struct problem problem;
    made.keyring = keyring_new(1);
    made.keyring->name_limit = 215;
    for (size_t i = 0; i < 2; i++) {
        struct new_member *member =
            new_member_with_passphrase(labels[i], passphrases[i], KDF_COST_TEST, &problem);
        assert_true(members_add(made.keyring, member, NULL, &problem));
        if (i == 1)
            made.second = identity_expand(new_member_seed(member), NULL);
        new_member_free(member);
    }
    made.bytes = vault_file_seal(&made.size, made.keyring);
    assert_int_equal(vault_file_parse(&made.file, made.bytes, made.size), VERDICT_OK);
    made.head = malloc(made.file.head_size);
    return 0;
}

static int free_file(void **state)
{
    (void)state;
    keyring_free(made.keyring);
    identity_free(made.second);
    free(made.bytes);
    free(made.head);
    return 0;
}

static uint8_t *restored_head(void)
{
    return memcpy(made.head, made.bytes, made.file.head_size);
}

/* As an outsider would, who can mend the checksum. */
static enum verdict parse_mended(struct vault_file *file)
{
    size_t size = made.file.head_size;
    assert_true(head_checksum(made.head + size - HASH_SIZE, made.head, size));
    return vault_file_parse(file, made.head, size);
}

static void it_opens_to_the_same_keyring(void **state)
{
    (void)state;
    const struct sealed_seed *seeds[MEMBER_MAX];
    uint8_t seed[SEED_SIZE];
    assert_int_equal(vault_file_sealed_seeds(&made.file, seeds), 2);
    assert_true(kdf_setting_equal(&seeds[0]->setting, &seeds[1]->setting));
    assert_int_equal(sealed_seeds_open(seed, seeds, 2, (struct span){"third", 5}),
                     VERDICT_WRONG_KEY);
    assert_int_equal(sealed_seeds_open(seed, seeds, 2, passphrases[1]), VERDICT_OK);
    struct identity *identity = identity_expand(seed, NULL);

    uint8_t key[SLOT_KEY_SIZE];
    struct keyring *keyring = keyring_alloc();
    assert_int_equal(vault_file_find_key(key, &made.file, identity), VERDICT_OK);
    assert_int_equal(vault_file_open(keyring, &made.file, key), VERDICT_OK);
    assert_int_equal(made.file.size, made.size);
    assert_true(generation_equal(keyring_newest(keyring), keyring_newest(made.keyring)));
    assert_memory_equal(keyring->name_secret, made.keyring->name_secret, NAME_SECRET_SIZE);
    for (size_t i = 0; i < 2; i++) {
        const struct vault_entry *entry = &made.file.entries[i];
        struct member *member = &keyring->members[i];
        assert_string_equal(member->label, labels[i]);
        assert_int_equal(vault_file_open_key(member, entry, made.bytes + entry->key_offset, key),
                         VERDICT_OK);
        assert_memory_equal(member->public_key, made.keyring->members[i].public_key,
                            sizeof(struct public_key));
    }
    keyring_free(keyring);
    identity_free(identity);
}

static void it_shows_no_label_key_or_secret(void **state)
{
    (void)state;
    const struct member *member = &made.keyring->members[0];
    const void *hidden[] = {member->label,
                            member->key_hash,
                            member->public_key->matrix,
                            member->public_key->x25519,
                            made.keyring->name_secret,
                            made.keyring->generations[0].seed,
                            made.keyring->generations[0].secret,
                            made.keyring->tokens};
    assert_non_null(memmem(made.bytes, made.size, made.keyring->vault_id, VAULT_ID_SIZE));
    for (size_t i = 0; i < ARRAY_LENGTH(hidden); i++)
        assert_null(memmem(made.bytes, made.size, hidden[i], 16));
}

static void damage_is_told_from_a_wrong_key(void **state)
{
    (void)state;
    struct vault_file file;
    for (size_t size = 0; size < made.file.head_size; size++)
        assert_int_equal(vault_file_parse(&file, made.bytes, size), VERDICT_CUT_OFF);
    for (size_t at = 0; at < made.file.head_size; at++) {
        restored_head()[at] ^= 0x40;
        enum verdict verdict = vault_file_parse(&file, made.head, made.file.head_size);
        if (at < 10)
            assert_int_equal(verdict, at < 8 ? VERDICT_FOREIGN : VERDICT_NEWER);
        else
            assert_true(verdict == VERDICT_DAMAGED || verdict == VERDICT_CUT_OFF);
    }
}

static void no_byte_can_be_forged_for_a_member_or_a_write_key(void **state)
{
    (void)state;
    uint8_t key[SLOT_KEY_SIZE];
    const uint8_t *secret = keyring_newest(made.keyring)->secret;
    assert_int_equal(vault_file_find_key(key, &made.file, made.second), VERDICT_OK);
    assert_true(vault_file_is_of_generation(&made.file, secret));
    struct keyring *keyring = keyring_alloc();
    for (size_t at = 0; at < made.file.head_size - HASH_SIZE; at++) {
        struct vault_file file;
        restored_head()[at] ^= 1;
        if (parse_mended(&file) != VERDICT_OK)
            continue;
        assert_false(vault_file_is_of_generation(&file, secret));
        assert_int_equal(vault_file_open(keyring, &file, key), VERDICT_DAMAGED);
        if (keyring->tokens) {
            keyring_free(keyring);
            keyring = keyring_alloc();
        }
    }
    keyring_free(keyring);
}

static enum verdict parse_with(size_t offset, uint32_t value)
{
    struct vault_file file;
    store_le32(restored_head() + offset, value);
    return parse_mended(&file);
}

static void counts_and_costs_past_the_limits_are_refused(void **state)
{
    (void)state;
    assert_int_equal(parse_with(12, UINT32_MAX), VERDICT_DAMAGED);
    assert_int_equal(parse_with(36, 1), VERDICT_NEWER);
    assert_int_equal(parse_with(40, 0), VERDICT_DAMAGED);
    assert_int_equal(parse_with(40, MEMBER_MAX), VERDICT_DAMAGED);
    assert_int_equal(parse_with(40, MEMBER_MAX + 1), VERDICT_OVER_LIMIT);
    assert_int_equal(parse_with(FIRST_COST, 2 * 1024 * 1024), VERDICT_OK);
    assert_int_equal(parse_with(FIRST_COST, 2 * 1024 * 1024 + 1), VERDICT_OVER_LIMIT);
    assert_int_equal(parse_with(FIRST_COST + 4, UINT32_MAX), VERDICT_OVER_LIMIT);
    assert_int_equal(parse_with(FIRST_COST + 8, 0), VERDICT_OVER_LIMIT);
}

static void the_cost_of_all_passphrases_together_is_bounded(void **state)
{
    (void)state;
    struct sealed_seed sealed[9];
    const struct sealed_seed *seeds[MEMBER_MAX];
    for (size_t i = 0; i < ARRAY_LENGTH(sealed); i++) {
        assert_true(kdf_setting_make(&sealed[i].setting, KDF_COST_TEST));
        seeds[i] = &sealed[i];
    }
    assert_true(sealed_seeds_affordable(seeds, 8));
    assert_false(sealed_seeds_affordable(seeds, 9));
    for (size_t i = 0; i < 6; i++)
        assert_true(kdf_setting_make(&sealed[i].setting, KDF_COST_HIGH));
    assert_true(sealed_seeds_affordable(seeds, 5));
    assert_false(sealed_seeds_affordable(seeds, 6));
    for (size_t i = 0; i < MEMBER_MAX; i++)
        seeds[i] = &sealed[0];
    assert_true(sealed_seeds_affordable(seeds, MEMBER_MAX));
}

static void a_slot_of_a_later_kind_is_passed_over(void **state)
{
    (void)state;
    struct vault_file file;
    uint8_t key[SLOT_KEY_SIZE];
    const struct sealed_seed *seeds[MEMBER_MAX];
    store_le16(restored_head() + FIRST_ENTRY, 77);
    assert_int_equal(parse_mended(&file), VERDICT_OK);
    assert_int_equal(vault_file_sealed_seeds(&file, seeds), 1);
    assert_int_equal(vault_file_find_key(key, &file, made.second), VERDICT_OK);
    assert_int_equal(vault_file_open_key(&(struct member){.kind = 77}, &file.entries[0],
                                         made.bytes + file.entries[0].key_offset, key),
                     VERDICT_NEWER);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_opens_to_the_same_keyring),
        cmocka_unit_test(it_shows_no_label_key_or_secret),
        cmocka_unit_test(damage_is_told_from_a_wrong_key),
        cmocka_unit_test(no_byte_can_be_forged_for_a_member_or_a_write_key),
        cmocka_unit_test(counts_and_costs_past_the_limits_are_refused),
        cmocka_unit_test(the_cost_of_all_passphrases_together_is_bounded),
        cmocka_unit_test(a_slot_of_a_later_kind_is_passed_over),
    };
    return cmocka_run_group_tests(tests, make_file, free_file);
}
