#include <pty.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fs/cli/json.h"
#include "fs/cli/progress.h"

/* Last, since its fail() macro clashes with problem.h. */
#include <cmocka.h>

static char written[512];

static struct json start_object(void)
{
    struct json json = {.out = fmemopen(written, sizeof written, "w")};
    assert_non_null(json.out);
    json_begin_object(&json, NULL);
    return json;
}

static const char *finish_object(struct json *json)
{
    json_end_object(json);
    assert_int_equal(fclose(json->out), 0);
    return written;
}

static void json_nests(void **state)
{
    (void)state;
    struct json json = start_object();
    json_begin_array(&json, "a");
    json_begin_object(&json, NULL);
    json_end_object(&json);
    json_number(&json, NULL, UINT64_MAX);
    json_end_array(&json);
    json_bool(&json, "b", false);
    json_string(&json, "c", NULL);
    assert_string_equal(finish_object(&json),
                        "{\"a\":[{},18446744073709551615],\"b\":false,\"c\":null}\n");
}

static void json_escapes_what_would_drive_a_terminal(void **state)
{
    (void)state;
    struct json json = start_object();
    json_string(&json, "s", "\"\\\n\033\x7f\xc2\x9b\xe2\x80\xa8\xc3\xa9");
    assert_string_equal(finish_object(&json),
                        "{\"s\":\"\\\"\\\\\\u000a\\u001b\\u007f\\u009b\\u2028\xc3\xa9\"}\n");
}

static void json_keeps_bytes_that_are_not_utf8(void **state)
{
    (void)state;
    struct json json = start_object();
    json_string(&json, "s", "x\xed\xa0\x80\xc3");
    assert_string_equal(finish_object(&json),
                        "{\"s\":\"x\\ufffd\\ufffd\\ufffd\\ufffd\",\"s_hex\":\"78eda080c3\"}\n");
}

/* What comes out at one end while the other is standard error, up to a final '$'. */
static const char *progress_through(int reader, int writer)
{
    int saved = dup(STDERR_FILENO);
    assert_int_equal(setenv("TERM", "xterm", 1), 0);
    dup2(writer, STDERR_FILENO);
    struct progress progress = progress_start("checking");
    progress_update(&progress, 2, 3 << 20, 12 << 20);
    progress_clear(&progress);
    progress_clear(&progress);
    dup2(saved, STDERR_FILENO);
    assert_int_equal(write(writer, "$", 1), 1);

    memset(written, 0, sizeof written);
    for (size_t size = 0; !strchr(written, '$'); size++)
        assert_int_equal(read(reader, written + size, 1), 1);
    close(saved);
    close(reader);
    close(writer);
    return written;
}

static void progress_shows_only_on_a_terminal(void **state)
{
    (void)state;
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_string_equal(progress_through(ends[0], ends[1]), "$");
    assert_int_equal(openpty(&ends[0], &ends[1], NULL, NULL, NULL), 0);
    assert_string_equal(progress_through(ends[0], ends[1]),
                        "\r\033[Kchecking: 2 files, 3.0 MiB (25%)\r\033[K$");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(json_nests),
        cmocka_unit_test(json_escapes_what_would_drive_a_terminal),
        cmocka_unit_test(json_keeps_bytes_that_are_not_utf8),
        cmocka_unit_test(progress_shows_only_on_a_terminal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
