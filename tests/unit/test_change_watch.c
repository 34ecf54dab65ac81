/* Which comparisons a change watch leaves out. */
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "fs/store/change_watch.h"
#include "fs/util/clock.h"
#include "tests/unit/scratch_vault.h"

#include <cmocka.h>

/* Longer than any test, so that only a notice can bring on a comparison. */
#define LONG_TRUST_MILLISECONDS 3600000

static char path[PATH_MAX];
static int root_fd;
static int folder_fd;
static struct change_watch *watch;

static void append_to(const char *name)
{
    int fd = openat(root_fd, name, O_WRONLY | O_CREAT | O_APPEND, 0600);
    assert_int_equal(write(fd, "x", 1), 1);
    assert_int_equal(close(fd), 0);
}

static void watch_with_trust(int64_t milliseconds)
{
    change_watch_free(watch);
    watch = change_watch_new((struct place){root_fd, "file"}, folder_fd, milliseconds);
    assert_non_null(watch);
}

static int set_up(void **state)
{
    (void)state;
    scratch_folder_make(path, sizeof path);
    root_fd = open(path, O_PATH);
    assert_int_equal(mkdirat(root_fd, "folder", 0700), 0);
    folder_fd = openat(root_fd, "folder", O_PATH);
    append_to("file");
    watch_with_trust(LONG_TRUST_MILLISECONDS);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    change_watch_free(watch);
    watch = NULL;
    scratch_folder_delete(path);
    return close(folder_fd) | close(root_fd);
}

static bool note_call(void *was_called)
{
    *(bool *)was_called = true;
    return true;
}

static bool compares(void)
{
    bool was_called = false;
    assert_true(change_watch_confirms(watch, note_call, &was_called));
    return was_called;
}

/* Giving up the watch on a former file brings a notice too. */
static void settle(void)
{
    (void)compares();
    (void)compares();
    assert_false(compares());
}

static void write_in_place(void)
{
    append_to("file");
}

static void set_times(void)
{
    assert_int_equal(utimensat(root_fd, "file", NULL, 0), 0);
}

static void write_through_a_link(void)
{
    assert_int_equal(linkat(root_fd, "file", root_fd, "other", 0), 0);
    settle();
    append_to("other");
}

static void remove_a_link(void)
{
    assert_int_equal(unlinkat(root_fd, "other", 0), 0);
}

static void rename_over(void)
{
    append_to("other");
    assert_int_equal(renameat(root_fd, "other", root_fd, "file"), 0);
}

static void rename_over_while_open(void)
{
    int fd = openat(root_fd, "file", O_RDONLY);
    rename_over();
    assert_true(compares());
    assert_int_equal(close(fd), 0);
}

static void exchange(void)
{
    append_to("other");
    assert_int_equal(renameat2(root_fd, "other", root_fd, "file", RENAME_EXCHANGE), 0);
}

static void rename_into_folder(void)
{
    assert_int_equal(renameat(root_fd, "other", folder_fd, "record"), 0);
}

static void write_in_folder(void)
{
    append_to("folder/record");
}

static void remove_from_folder(void)
{
    assert_int_equal(unlinkat(folder_fd, "record", 0), 0);
}

static void each_change_brings_a_comparison_at_once(void **state)
{
    (void)state;
    void (*const changes[])(void) = {
        write_in_place,  set_times,          write_through_a_link,   remove_a_link,
        rename_over,     write_in_place,     rename_over_while_open, exchange,
        write_in_place,  rename_into_folder, write_in_folder,        remove_from_folder,
        write_in_folder,
    };
    assert_true(compares());
    for (size_t i = 0; i < ARRAY_LENGTH(changes); i++) {
        settle();
        changes[i]();
        assert_true(compares());
    }
}

static void the_files_beside_it_bring_none(void **state)
{
    (void)state;
    settle();
    append_to("other");
    assert_false(compares());
}

static void a_missing_file_is_never_trusted(void **state)
{
    (void)state;
    settle();
    assert_int_equal(renameat(root_fd, "file", root_fd, "other"), 0);
    for (int i = 0; i < 4; i++)
        assert_true(compares());
    append_to("file");
    assert_true(compares());
    settle();
}

static bool has_changed(void *unused)
{
    (void)unused;
    return false;
}

static void a_difference_is_reported_for_as_long_as_it_lasts(void **state)
{
    (void)state;
    settle();
    write_in_place();
    for (int i = 0; i < 4; i++)
        assert_false(change_watch_confirms(watch, has_changed, NULL));
    assert_false(change_watch_confirms(NULL, has_changed, NULL));
    assert_true(compares());
}

static void the_trust_runs_out(void **state)
{
    (void)state;
    watch_with_trust(10);
    assert_true(compares());
    sleep_milliseconds(50);
    assert_true(compares());
}

static bool change_meanwhile(void *unused)
{
    (void)unused;
    write_in_place();
    return true;
}

static void a_change_during_a_comparison_is_not_lost(void **state)
{
    (void)state;
    assert_true(change_watch_confirms(watch, change_meanwhile, NULL));
    assert_true(compares());
}

struct rival {
    pthread_t thread;
    atomic_bool is_confirmed;
};

static void *ask(void *context)
{
    struct rival *rival = context;
    rival->is_confirmed = change_watch_confirms(watch, has_changed, NULL);
    return NULL;
}

/* The pause gives the rival time to take the empty queue for good news. */
static bool let_rival_ask(void *context)
{
    struct rival *rival = context;
    assert_int_equal(pthread_create(&rival->thread, NULL, ask, rival), 0);
    sleep_milliseconds(100);
    return false;
}

static void a_notice_that_one_thread_took_holds_for_the_others(void **state)
{
    (void)state;
    struct rival rival = {.is_confirmed = true};
    settle();
    write_in_place();
    assert_false(change_watch_confirms(watch, let_rival_ask, &rival));
    assert_int_equal(pthread_join(rival.thread, NULL), 0);
    assert_false(rival.is_confirmed);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(each_change_brings_a_comparison_at_once),
        TEST(the_files_beside_it_bring_none),
        TEST(a_missing_file_is_never_trusted),
        TEST(a_difference_is_reported_for_as_long_as_it_lasts),
        TEST(the_trust_runs_out),
        TEST(a_change_during_a_comparison_is_not_lost),
        TEST(a_notice_that_one_thread_took_holds_for_the_others),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
