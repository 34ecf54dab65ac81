#include <ctype.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/format/recovery.h"
#include "fs/cli/key_file.h"
#include "tests/unit/seeded.h"

#include <cmocka.h>

/* The seed 0, 1, ..., 31, as Python's hashlib and base64 write it from docs/format.md. */
#define SECRET_BODY "AQAAAQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRobHB0eHwRLAnLkPgD2"
#define SECRET_TEXT \
    "-----BEGIN PCAFS SECRET KEY-----\n" SECRET_BODY "\n-----END PCAFS SECRET KEY-----\n"
#define RECOVERY_TEXT "PCAFS1-000G-40R4-0M30-E209-185G-R38E-1W81-24GK-2GAH-C5RR-34D1-P70X-3RFN-NVDC"

static uint8_t known_seed[SEED_SIZE];

/* If it parses at all, it must be to the seed. */
static enum verdict parse_as(const uint8_t seed[SEED_SIZE], const char *text)
{
    char copy[512];
    struct key_file file;
    (void)snprintf(copy, sizeof copy, "%s", text);
    enum verdict verdict = key_file_parse(&file, copy, strlen(copy));
    if (verdict == VERDICT_OK) {
        assert_int_equal(file.kind, KEY_SECRET);
        assert_memory_equal(file.key, seed, SEED_SIZE);
    }
    secret_free(file.key);
    return verdict;
}

static enum verdict parse(const char *text)
{
    return parse_as(known_seed, text);
}

static void both_forms_are_as_documented(void **state)
{
    (void)state;
    char recovery[RECOVERY_TEXT_SIZE];
    char *text = key_text_encode(KEY_SECRET, known_seed);
    assert_string_equal(text, SECRET_TEXT);
    assert_true(recovery_encode(recovery, known_seed));
    assert_string_equal(recovery, RECOVERY_TEXT);
    assert_int_equal(parse(SECRET_TEXT), VERDICT_OK);
    assert_int_equal(parse(RECOVERY_TEXT), VERDICT_OK);
    secret_free(text);
}

static void random_seeds_come_back(void **state)
{
    (void)state;
    for (int i = 0; i < 500; i++) {
        uint8_t seed[SEED_SIZE];
        char recovery[RECOVERY_TEXT_SIZE];
        seeded_bytes(seed, sizeof seed);
        char *text = key_text_encode(KEY_SECRET, seed);
        assert_int_equal(parse_as(seed, text), VERDICT_OK);
        assert_true(recovery_encode(recovery, seed));
        assert_int_equal(parse_as(seed, recovery), VERDICT_OK);
        secret_free(text);
    }
}

static void a_line_may_break_anywhere(void **state)
{
    (void)state;
    for (int at = 0; at < (int)sizeof SECRET_TEXT; at++) {
        char text[512];
        (void)snprintf(text, sizeof text, "My key:\n%.*s \r\n\t\xc2\xa0%s\nBye", at, SECRET_TEXT,
                       &SECRET_TEXT[at]);
        assert_int_equal(parse(text), VERDICT_OK);
    }
}

static void a_cut_is_called_a_cut(void **state)
{
    (void)state;
    for (int size = (int)strlen("-----BEGIN PCAFS"); size < (int)strlen(SECRET_TEXT) - 1; size++) {
        char text[512];
        (void)snprintf(text, sizeof text, "%.*s", size, SECRET_TEXT);
        assert_int_equal(parse(text), VERDICT_CUT_OFF);
    }
    assert_int_equal(parse(&SECRET_TEXT[40]), VERDICT_CUT_OFF);
    char text[] = RECOVERY_TEXT;
    text[sizeof text - 2] = '\0';
    for (char *dash = strchr(text, '-'); dash; dash = strchr(dash, '-'))
        *dash = ' ';
    assert_int_equal(parse(text), VERDICT_CUT_OFF);
}

static void a_changed_character_is_noticed(void **state)
{
    (void)state;
    size_t start = strlen("-----BEGIN PCAFS SECRET KEY-----\n");
    for (size_t i = 0; i < strlen(SECRET_BODY); i++) {
        char text[] = SECRET_TEXT;
        text[start + i] = text[start + i] == 'x' ? 'y' : 'x';
        assert_int_equal(parse(text), i < 3 ? VERDICT_NEWER : VERDICT_DAMAGED);
    }
    assert_int_equal(parse(SECRET_TEXT SECRET_TEXT), VERDICT_OVER_LIMIT);
    assert_int_equal(parse(""), VERDICT_FOREIGN);
    assert_int_equal(parse("-----BEGIN OPENSSH PRIVATE KEY-----\n"), VERDICT_FOREIGN);
}

static void a_recovery_key_survives_retyping(void **state)
{
    (void)state;
    char text[] = RECOVERY_TEXT;
    for (size_t i = 0; text[i]; i++) {
        const char *typed = strchr("0O1l- ", text[i]);
        text[i] = (char)(typed ? typed[1] : tolower(text[i]));
    }
    assert_int_equal(parse(text), VERDICT_OK);
    assert_int_equal(parse(&text[strlen("PCAFS1")]), VERDICT_OK);
    assert_int_equal(parse(&RECOVERY_TEXT[strlen("PCAFS1")]), VERDICT_OK);
    assert_int_equal(parse("pcafs laptop key: \"" RECOVERY_TEXT "\" (in the safe)"), VERDICT_OK);
}

static void any_one_wrong_digit_of_a_recovery_key_is_noticed(void **state)
{
    (void)state;
    for (size_t at = strlen("PCAFS1-"); at < strlen(RECOVERY_TEXT); at++) {
        for (const char *digit = "0123456789ABCDEFGHJKMNPQRSTUVWXYZ"; *digit; digit++) {
            char text[] = RECOVERY_TEXT;
            if (text[at] == '-' || text[at] == *digit)
                continue;
            text[at] = *digit;
            assert_int_equal(parse(text), VERDICT_DAMAGED);
        }
    }
}

int main(void)
{
    for (uint8_t i = 0; i < SEED_SIZE; i++)
        known_seed[i] = i;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_forms_are_as_documented),
        cmocka_unit_test(random_seeds_come_back),
        cmocka_unit_test(a_line_may_break_anywhere),
        cmocka_unit_test(a_cut_is_called_a_cut),
        cmocka_unit_test(a_changed_character_is_noticed),
        cmocka_unit_test(a_recovery_key_survives_retyping),
        cmocka_unit_test(any_one_wrong_digit_of_a_recovery_key_is_noticed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
