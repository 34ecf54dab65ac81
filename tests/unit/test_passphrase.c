#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "crypto/base/shake.h"
#include "fs/cli/passphrase.h"
#include "fs/cli/text_file.h"

/* Last, since its fail() macro clashes with problem.h. */
#include <cmocka.h>

#define BYTES(literal) ((struct span){literal, sizeof(literal) - 1})

static struct problem problem;

static void feed(struct span input)
{
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(write(ends[1], input.data, input.size), input.size);
    assert_int_equal(dup2(ends[0], STDIN_FILENO), STDIN_FILENO);
    close(ends[0]);
    close(ends[1]);
}

static struct passphrase *next_line(void)
{
    return passphrase_read(&(struct passphrase_source){0}, "", &problem);
}

static struct passphrase *from(struct span input)
{
    feed(input);
    return next_line();
}

static struct passphrase *from_command(const char *command)
{
    return passphrase_read(&(struct passphrase_source){.command = command}, "", &problem);
}

static void assert_gives(struct passphrase *passphrase, const char *bytes, const char *hint)
{
    assert_non_null(passphrase);
    assert_int_equal(passphrase->size, strlen(bytes));
    assert_memory_equal(passphrase->bytes, bytes, strlen(bytes));
    assert_true(hint ? strstr(passphrase->hint, hint) != NULL : passphrase->hint[0] == '\0');
    passphrase_free(passphrase);
}

static void assert_refused(struct passphrase *passphrase, enum status status, const char *part)
{
    assert_null(passphrase);
    assert_int_equal(problem.status, status);
    assert_non_null(strstr(problem.text, part));
}

static void every_form_gives_the_same_bytes(void **state)
{
    (void)state;
    /* U+010A holds the byte of a line feed in UTF-16, and U+1F511 needs a surrogate pair. */
    const struct span forms[] = {
        BYTES("\xc4\x8a\xf0\x9f\x94\x91"),
        BYTES("\xc4\x8a\xf0\x9f\x94\x91\nmore\n"),
        BYTES("\xc4\x8a\xf0\x9f\x94\x91\r\n"),
        BYTES("\xef\xbb\xbf\xc4\x8a\xf0\x9f\x94\x91\r\n"),
        BYTES("C\xcc\x87\xf0\x9f\x94\x91\n"),
        BYTES("\xff\xfe\x0a\x01\x3d\xd8\x11\xdd\r\0\n\0x\0"),
        BYTES("\xfe\xff\x01\x0a\xd8\x3d\xdd\x11\0\n"),
        BYTES("\xfe\xff\0C\x03\x07\xd8\x3d\xdd\x11"),
    };
    for (size_t i = 0; i < ARRAY_LENGTH(forms); i++)
        assert_gives(from(forms[i]), "\xc4\x8a\xf0\x9f\x94\x91", NULL);
}

static void compatibility_forms_stay_distinct(void **state)
{
    (void)state;
    assert_gives(from(BYTES("\xef\xac\x81 x\xc2\xb2\n")), "\xef\xac\x81 x\xc2\xb2", NULL);
}

static void odd_lines_are_kept_and_get_a_hint(void **state)
{
    (void)state;
    assert_gives(from(BYTES(" a\n")), " a", "spaces at an end");
    assert_gives(from(BYTES("a\t\r\n")), "a\t", "spaces at an end");
    assert_gives(from(BYTES("a\xc2\xa0")), "a\xc2\xa0", "spaces at an end");
    assert_gives(from(BYTES("caf\xe9\n")), "caf\xe9", "not UTF-8");
    assert_gives(from(BYTES("caf\xe9 \n")), "caf\xe9 ", "not UTF-8, and has spaces");
}

static void empty_and_binary_lines_are_refused(void **state)
{
    (void)state;
    const struct span empty[] = {BYTES(""), BYTES("\r\nx"), BYTES("\xef\xbb\xbf"),
                                 BYTES("\xff\xfe\n\0")};
    const struct span binary[] = {BYTES("a\0b\0\n\0"), BYTES("\xff\xfex"),
                                  BYTES("\xff\xfe\x3d\xd8"), BYTES("\xff\xfe\x11\xddx\0")};
    for (size_t i = 0; i < ARRAY_LENGTH(empty); i++)
        assert_refused(from(empty[i]), STATUS_EMPTY_PASSPHRASE, "is empty");
    for (size_t i = 0; i < ARRAY_LENGTH(binary); i++)
        assert_refused(from(binary[i]), STATUS_NO_PASSPHRASE, "save it as UTF-8");
}

static void the_limit_is_exact(void **state)
{
    (void)state;
    char line[PASSPHRASE_LIMIT + 2] = {0};
    memset(line, 'a', PASSPHRASE_LIMIT);
    assert_gives(from((struct span){line, PASSPHRASE_LIMIT}), line, NULL);
    line[PASSPHRASE_LIMIT] = 'a';
    assert_refused(from((struct span){line, PASSPHRASE_LIMIT + 1}), STATUS_NO_PASSPHRASE,
                   "longer than 2048 bytes");
    assert_refused(passphrase_read(&(struct passphrase_source){.file = "/dev/zero"}, "", &problem),
                   STATUS_NO_PASSPHRASE, "longer than 2048 bytes");
}

static void a_pipe_gives_one_line_at_a_time(void **state)
{
    (void)state;
    assert_gives(from(BYTES("old\r\nn\nrest")), "old", NULL);
    assert_gives(next_line(), "n", NULL);
    char rest[8];
    assert_int_equal(read(STDIN_FILENO, rest, sizeof rest), 4);
}

static void a_command_must_succeed(void **state)
{
    (void)state;
    assert_gives(from_command("echo 'a b'; seq 50000"), "a b", NULL);
    assert_refused(from_command("echo secret; exit 3"), STATUS_NO_PASSPHRASE, "with status 3");
    assert_null(strstr(problem.text, "secret"));
    assert_refused(from_command("echo a; kill -9 $$"), STATUS_NO_PASSPHRASE, "signal 9");
    assert_refused(from_command("yes 2>&-"), STATUS_NO_PASSPHRASE, "--extpass command");
    assert_refused(from_command("true"), STATUS_EMPTY_PASSPHRASE, "is empty");
}

static void a_whole_file_is_decoded_up_to_its_limit(void **state)
{
    (void)state;
    struct text_file file;
    feed(BYTES("\xff\xfe\xac\x20\n\0\xac\x20"));
    assert_int_equal(text_file_read_fd(&file, STDIN_FILENO, TEXT_WHOLE, 7), 0);
    assert_string_equal(file.text, "\xe2\x82\xac\n\xe2\x82\xac");
    text_file_free(&file);
    feed(BYTES("\xff\xfe\xac\x20\n\0\xac\x20"));
    assert_int_equal(text_file_read_fd(&file, STDIN_FILENO, TEXT_WHOLE, 6), -EFBIG);
    assert_null(file.text);

    assert_false(text_file_read(&file, "/", 9, "key file", STATUS_BAD_KEY_FILE, &problem));
    assert_int_equal(problem.status, STATUS_BAD_KEY_FILE);
    assert_string_equal(problem.text, "cannot read the key file /: Is a directory");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_form_gives_the_same_bytes),
        cmocka_unit_test(compatibility_forms_stay_distinct),
        cmocka_unit_test(odd_lines_are_kept_and_get_a_hint),
        cmocka_unit_test(empty_and_binary_lines_are_refused),
        cmocka_unit_test(the_limit_is_exact),
        cmocka_unit_test(a_pipe_gives_one_line_at_a_time),
        cmocka_unit_test(a_command_must_succeed),
        cmocka_unit_test(a_whole_file_is_decoded_up_to_its_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
