#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "fs/cli/options.h"
#include "fs/cli/suggest.h"

/* Last, since its fail() macro clashes with problem.h. */
#include <cmocka.h>

static struct parsed {
    bool foreground, json;
    const char *passfile, *output, *vault, *path;
    struct option_list recipients;
    struct problem problem;
} got;

static bool parse_words(char **words, size_t count)
{
    got = (struct parsed){0};
    const struct option_spec options[] = {
        {.letter = 'f', .flag = &got.foreground},
        {.name = "json", .letter = 'j', .flag = &got.json},
        {.name = "passfile", .value = &got.passfile},
        {.name = "output", .letter = 'o', .value = &got.output},
        {.name = "recipient", .list = &got.recipients},
        {.shown = "VAULT", .value = &got.vault, .required = true},
        {.shown = "PATH", .value = &got.path},
        {0},
    };
    return options_parse(&(struct usage){"tool do", "", options}, (int)count, words, &got.problem);
}

#define WORDS(...) ((char *[]){"do", __VA_ARGS__})
#define PARSE(...) parse_words(WORDS(__VA_ARGS__), ARRAY_LENGTH(WORDS(__VA_ARGS__)))

static void assert_refused(bool accepted, const char *message)
{
    assert_false(accepted);
    assert_int_equal(got.problem.status, STATUS_USAGE);
    assert_string_equal(got.problem.text, message);
}

static void options_and_arguments_mix(void **state)
{
    (void)state;
    assert_true(PARSE("--recipient", "a", "v", "--recipient=b=c", "-", "--passfile", "--json"));
    assert_string_equal(got.vault, "v");
    assert_string_equal(got.path, "-");
    assert_string_equal(got.passfile, "--json");
    assert_false(got.json);
    assert_int_equal(got.recipients.count, 2);
    assert_string_equal(got.recipients.items[1], "b=c");
}

static void letters_join(void **state)
{
    (void)state;
    assert_true(PARSE("-fjoro,nodev", "v"));
    assert_true(got.foreground && got.json);
    assert_string_equal(got.output, "ro,nodev");
    assert_true(PARSE("v", "-fo", "out"));
    assert_string_equal(got.output, "out");
    assert_null(got.path);
}

static void two_dashes_end_the_options(void **state)
{
    (void)state;
    assert_true(PARSE("--", "--help", "--"));
    assert_string_equal(got.vault, "--help");
    assert_string_equal(got.path, "--");
}

static void mistakes_are_named(void **state)
{
    (void)state;
    assert_refused(PARSE("-f"), "VAULT is missing; see 'tool do --help'");
    assert_refused(PARSE("v", "p", "x"), "unexpected argument 'x'; see 'tool do --help'");
    assert_refused(PARSE("v", "-o"), "--output needs a value; see 'tool do --help'");
    assert_refused(PARSE("v", "--json=no"), "--json takes no value; see 'tool do --help'");
    assert_refused(PARSE("v", "-oa", "-ob"), "--output is given twice; see 'tool do --help'");
    assert_refused(PARSE("v", "-x"), "unknown option '-x'; see 'tool do --help'");
}

static void near_misses_are_suggested_and_not_taken(void **state)
{
    (void)state;
    assert_refused(PARSE("v", "--pass", "f"),
                   "unknown option '--pass'; did you mean '--passfile'?");
    assert_refused(PARSE("v", "--jsno"), "unknown option '--jsno'; did you mean '--json'?");
    assert_refused(PARSE("v", "-output"), "unknown option '-output'; did you mean '--output'?");
    assert_refused(PARSE("v", "--key=hunter2"), "unknown option '--key'; see 'tool do --help'");
}

static void a_list_has_a_limit(void **state)
{
    (void)state;
    char *words[OPTION_LIST_LIMIT + 3] = {"do", "v"};
    for (size_t i = 2; i < ARRAY_LENGTH(words); i++)
        words[i] = "--recipient=a";
    assert_true(parse_words(words, ARRAY_LENGTH(words) - 1));
    assert_refused(parse_words(words, ARRAY_LENGTH(words)),
                   "--recipient is given too many times; see 'tool do --help'");
}

static void numbers_are_plain_and_in_range(void **state)
{
    (void)state;
    uint64_t number;
    assert_true(options_number(&number, "--n", "010", 1, 10, &got.problem));
    assert_int_equal(number, 10);
    const char *const bad[] = {"", "0", "-1", "+1", " 1", "1k", "0x1", "18446744073709551616"};
    for (size_t i = 0; i < ARRAY_LENGTH(bad); i++)
        assert_false(options_number(&number, "--n", bad[i], 1, UINT64_MAX, &got.problem));
    assert_refused(options_number(&number, "--n", "11", 1, 10, &got.problem),
                   "--n takes a number from 1 to 10, not '11'");
}

static const char *nearest(const char *typed)
{
    const char *const known[] = {"ls", "list", "init", "passwd", "rekey", "keygen", "allow_other"};
    struct suggestion suggestion = {.typed = typed};
    for (size_t i = 0; i < ARRAY_LENGTH(known); i++)
        suggestion_offer(&suggestion, known[i]);
    return suggestion.best ? suggestion.best : "none";
}

static void suggestions_are_near_or_absent(void **state)
{
    (void)state;
    assert_string_equal(nearest("lsit"), "list");
    assert_string_equal(nearest("INIT"), "init");
    assert_string_equal(nearest("initialize"), "init");
    assert_string_equal(nearest("password"), "passwd");
    assert_string_equal(nearest("allow-other"), "allow_other");
    assert_string_equal(nearest("mount"), "none");
    assert_string_equal(nearest(""), "none");
    assert_string_equal(nearest("aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"), "none");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(options_and_arguments_mix),
        cmocka_unit_test(letters_join),
        cmocka_unit_test(two_dashes_end_the_options),
        cmocka_unit_test(mistakes_are_named),
        cmocka_unit_test(near_misses_are_suggested_and_not_taken),
        cmocka_unit_test(a_list_has_a_limit),
        cmocka_unit_test(numbers_are_plain_and_in_range),
        cmocka_unit_test(suggestions_are_near_or_absent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
