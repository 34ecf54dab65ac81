#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/format/keyring_codec.h"

#include <cmocka.h>

static unsigned format;

static struct keyring *fresh(void)
{
    struct keyring *keyring = keyring_new(format);
    assert_non_null(keyring);
    keyring->members[0] = (struct member){.kind = MEMBER_KEY, .label = "a", .key_hash = {1}};
    keyring->members[1] = (struct member){.kind = MEMBER_KEY, .label = "b", .key_hash = {2}};
    keyring->member_count = 2;
    return keyring;
}

/* Through its stored form, with size_change bytes more or fewer. */
static enum verdict reload(struct keyring **copy, const struct keyring *keyring, long size_change)
{
    unsigned bytes_format = keyring_format(keyring);
    size_t size = keyring_encoded_size(keyring);
    uint8_t *bytes = calloc(size + 1, 1);
    assert_true(keyring_encode(bytes, keyring));
    struct keyring *decoded = keyring_alloc();
    enum verdict verdict = keyring_decode(decoded, bytes_format, bytes, size + (size_t)size_change);
    free(bytes);
    if (copy)
        *copy = decoded;
    else
        keyring_free(decoded);
    return verdict;
}

static struct keyring *copy_of(const struct keyring *keyring)
{
    struct keyring *copy;
    assert_int_equal(reload(&copy, keyring, 0), VERDICT_OK);
    return copy;
}

static struct mark rotate(struct keyring *keyring)
{
    struct mark mark;
    assert_int_equal(keyring_rotate(keyring), VERDICT_OK);
    assert_true(generation_mark(&mark, keyring_newest(keyring)));
    return mark;
}

static void descent_outlives_retirement_and_is_not_shared_by_a_fork(void **state)
{
    (void)state;
    struct keyring *keyring = fresh();
    struct mark second = rotate(keyring);
    struct keyring *fork = copy_of(keyring);
    struct mark third = rotate(keyring);
    rotate(keyring);
    while (keyring->generation_count > 1)
        assert_int_equal(keyring_retire(keyring, 0), VERDICT_OK);
    struct keyring *stored = copy_of(keyring);
    assert_int_equal(keyring_newest(stored)->number, 4);
    assert_true(keyring_descends_from(stored, &second));
    assert_true(keyring_descends_from(stored, &third));

    /* Knowing the mark, as a write key does, is no help. */
    rotate(fork);
    memcpy(&fork->tokens[0], &third, sizeof third);
    rotate(fork);
    assert_true(keyring_descends_from(fork, &second));
    assert_false(keyring_descends_from(fork, &third));
    keyring_free(stored);
    keyring_free(fork);
    keyring_free(keyring);
}

static void a_merge_of_two_lines_descends_from_both(void **state)
{
    (void)state;
    struct keyring *ours = fresh();
    struct keyring *theirs = copy_of(ours);
    struct mark our_mark = rotate(ours);
    rotate(theirs);
    struct mark their_mark = rotate(theirs);
    for (int repeat = 0; repeat < 2; repeat++)
        assert_int_equal(keyring_merge(ours, theirs), VERDICT_OK);

    struct keyring *stored = copy_of(ours);
    const uint32_t numbers[] = {1, 2, 2, 3, 4};
    assert_int_equal(stored->generation_count, ARRAY_LENGTH(numbers));
    for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++)
        assert_int_equal(stored->generations[i].number, numbers[i]);
    assert_true(keyring_descends_from(stored, &our_mark));
    assert_true(keyring_descends_from(stored, &their_mark));
    keyring_free(stored);
    keyring_free(theirs);
    keyring_free(ours);
}

static void a_merge_of_a_backup_restores_retired_generations_without_rotating(void **state)
{
    (void)state;
    struct keyring *keyring = fresh();
    struct keyring *backup = copy_of(keyring);
    rotate(keyring);
    assert_int_equal(keyring_retire(keyring, 0), VERDICT_OK);
    assert_int_equal(keyring_merge(keyring, backup), VERDICT_OK);
    assert_int_equal(keyring->generation_count, 2);
    assert_int_equal(keyring_newest(keyring)->number, 2);
    assert_true(generation_equal(&keyring->generations[0], keyring_newest(backup)));
    keyring_free(backup);
    keyring_free(keyring);
}

static void a_retired_generation_is_stored_until_it_is_destroyed(void **state)
{
    (void)state;
    struct keyring *keyring = fresh();
    struct generation first = keyring->generations[0];
    rotate(keyring);
    assert_int_equal(keyring_retire(keyring, 0), VERDICT_OK);
    struct keyring *stored = copy_of(keyring);
    assert_int_equal(stored->generation_count, 1);
    assert_int_equal(stored->token_count, 2);
    assert_int_equal(stored->retired_count, 1);
    assert_int_equal(keyring_restore(stored, 0), VERDICT_OK);
    assert_true(generation_equal(&stored->generations[0], &first));

    keyring_destroy_retired(keyring);
    size_t size = keyring_encoded_size(keyring);
    uint8_t *bytes = malloc(size);
    assert_true(keyring_encode(bytes, keyring));
    assert_null(memmem(bytes, size, first.seed, SEED_SIZE));
    free(bytes);
    keyring_free(stored);
    keyring_free(keyring);
}

static void only_a_removal_exposes_and_format_2_stores_it(void **state)
{
    (void)state;
    struct keyring *keyring = fresh();
    rotate(keyring);
    assert_false(keyring->generations[0].exposed);
    assert_int_equal(keyring_retire(keyring, 0), VERDICT_OK);
    keyring_expose(keyring, 5);
    keyring_expose(keyring, 9);
    rotate(keyring);
    struct keyring *stored = copy_of(keyring);
    assert_int_equal(stored->retired[0].exposed, format == 2);
    assert_int_equal(stored->generations[0].exposed, format == 2);
    assert_false(stored->generations[1].exposed);
    assert_int_equal(stored->removal_time, format == 2 ? 5 : 0);
    assert_int_equal(keyring_retire(stored, 0), VERDICT_OK);
    assert_int_equal(stored->removal_time, 0);
    keyring_free(stored);
    keyring_free(keyring);
}

static void a_merge_exposes_a_generation_smuggled_in_under_a_known_number(void **state)
{
    (void)state;
    struct keyring *ours = fresh();
    struct keyring *forged = copy_of(ours);
    rotate(ours);
    rotate(ours);
    /* The seed has a token that we know, so this does not look like a fork. */
    forged->generations[0].number = 2;
    assert_int_equal(keyring_merge(ours, forged), VERDICT_OK);
    assert_int_equal(keyring_newest(ours)->number, 3);
    assert_false(ours->generations[1].exposed);
    assert_true(generation_equal(&ours->generations[2], &forged->generations[0]));
    assert_true(ours->generations[2].exposed);
    keyring_free(forged);
    keyring_free(ours);
}

static void a_merge_refuses_a_history_of_repeated_tokens(void **state)
{
    (void)state;
    struct keyring *ours = fresh();
    struct keyring *forged = copy_of(ours);
    rotate(forged);
    rotate(forged);
    forged->tokens[1] = forged->tokens[0];
    assert_int_equal(reload(NULL, forged, 0), VERDICT_OK);
    assert_int_equal(keyring_merge(ours, forged), VERDICT_DAMAGED);
    keyring_free(forged);
    keyring_free(ours);
}

static void a_merge_leaves_rotations_to_revoke_with(void **state)
{
    (void)state;
    struct keyring *ours = fresh();
    struct keyring *forged = copy_of(ours);
    secret_free(forged->tokens);
    forged->token_count = LINEAGE_MAX - 2;
    forged->tokens = secret_alloc(forged->token_count * sizeof *forged->tokens);
    assert_non_null(forged->tokens);
    assert_int_equal(keyring_merge(ours, forged), VERDICT_DAMAGED);
    keyring_free(forged);
    keyring_free(ours);
}

static void generations_are_limited(void **state)
{
    (void)state;
    struct keyring *keyring = fresh();
    struct keyring *root = copy_of(keyring);
    rotate(keyring);
    for (size_t count = 2; count <= SAME_NUMBER_MAX + 1; count++) {
        struct keyring *fork = copy_of(root);
        rotate(fork);
        assert_int_equal(keyring_merge(keyring, fork),
                         count <= SAME_NUMBER_MAX ? VERDICT_OK : VERDICT_OVER_LIMIT);
        keyring_free(fork);
    }
    while (root->generation_count < GENERATION_MAX)
        rotate(root);
    assert_int_equal(reload(NULL, root, 0), VERDICT_OK);
    assert_int_equal(keyring_rotate(root), VERDICT_OVER_LIMIT);
    keyring_free(root);
    keyring_free(keyring);
}

static void every_other_size_is_rejected(void **state)
{
    (void)state;
    struct keyring *keyring = fresh();
    for (long change = -(long)keyring_encoded_size(keyring); change <= 1; change++)
        assert_int_equal(reload(NULL, keyring, change), change == 0 ? VERDICT_OK : VERDICT_DAMAGED);
    keyring_free(keyring);
}

#define ASSERT_REJECTED_AFTER(change)                                \
    do {                                                             \
        struct keyring *keyring = fresh();                           \
        rotate(keyring);                                             \
        (change);                                                    \
        assert_int_equal(reload(NULL, keyring, 0), VERDICT_DAMAGED); \
        keyring_free(keyring);                                       \
    } while (0)

static void a_keyring_that_breaks_a_rule_is_rejected(void **state)
{
    (void)state;
    ASSERT_REJECTED_AFTER(keyring->generations[0].number = 0);
    ASSERT_REJECTED_AFTER(keyring->generations[0].number = 2);
    ASSERT_REJECTED_AFTER(keyring->generations[0].number = 3);
    ASSERT_REJECTED_AFTER(keyring->generations[1].number = UINT32_MAX);
    ASSERT_REJECTED_AFTER(keyring->tokens[1].bytes[0] ^= 1);
    ASSERT_REJECTED_AFTER(keyring->member_count = 0);
    ASSERT_REJECTED_AFTER(keyring->members[1].label[0] = '\0');
    ASSERT_REJECTED_AFTER(keyring->members[1].label[0] = 'a');
    ASSERT_REJECTED_AFTER(keyring->members[1].key_hash[0] = 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(descent_outlives_retirement_and_is_not_shared_by_a_fork),
        cmocka_unit_test(a_merge_of_two_lines_descends_from_both),
        cmocka_unit_test(a_merge_of_a_backup_restores_retired_generations_without_rotating),
        cmocka_unit_test(a_retired_generation_is_stored_until_it_is_destroyed),
        cmocka_unit_test(only_a_removal_exposes_and_format_2_stores_it),
        cmocka_unit_test(a_merge_exposes_a_generation_smuggled_in_under_a_known_number),
        cmocka_unit_test(a_merge_refuses_a_history_of_repeated_tokens),
        cmocka_unit_test(a_merge_leaves_rotations_to_revoke_with),
        cmocka_unit_test(generations_are_limited),
        cmocka_unit_test(every_other_size_is_rejected),
        cmocka_unit_test(a_keyring_that_breaks_a_rule_is_rejected),
    };
    int failures = 0;
    for (format = 1; format <= VAULT_FORMAT_MAX; format++)
        failures += cmocka_run_group_tests(tests, NULL, NULL);
    return failures;
}
