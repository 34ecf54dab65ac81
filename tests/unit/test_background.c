/* Changes that are stored while more work on the same file is under way. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <signal.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>

#include "fs/util/thread_pool.h"
#include "fs/vault/content/content_private.h"
#include "tests/unit/scratch_vault.h"
#include "tests/unit/seeded.h"

#define B BLOCK_PLAIN_SIZE
#define MIB ((size_t)1 << 20)

static struct vault *vault;
static struct content_settings settings;
static struct content *content;
static uint8_t model[8 * MIB];
static size_t model_size;

static void write_both(size_t offset, size_t size)
{
    scratch_file_write(content, model, offset, size);
    model_size = MAX(model_size, offset + size);
}

static void assert_reads_as_model(struct content *reader)
{
    static uint8_t bytes[sizeof model];
    assert_int_equal(content_read(reader, bytes, sizeof bytes, 0), model_size);
    assert_true(memcmp(bytes, model, model_size) == 0);
}

/* Without the log, only what is in the backing file shows. */
static void assert_stored_as_model(void)
{
    struct content *other = scratch_file_open((struct content_settings){.vault = vault});
    assert_reads_as_model(other);
    content_free(other);
}

static void long_appends_of_any_length_are_stored_whole(void **state)
{
    (void)state;
    while (model_size < sizeof model - MIB) {
        size_t to_block_end = B - model_size % B;
        write_both(model_size, seeded_below(2) ? 1 + seeded_below(MIB) : to_block_end + 100 * B);
    }
    assert_stored_as_model();
}

static void a_long_append_that_fails_at_any_point_leaves_the_file_as_it_was(void **state)
{
    (void)state;
    write_both(0, 2 * MIB + 100);
    struct rlimit usual;
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_true(signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    for (size_t room = 1; room < MIB / 2; room += 9 * B + 1) {
        struct rlimit low = {stored_size_of(model_size) + room, usual.rlim_max};
        assert_int_equal(setrlimit(RLIMIT_FSIZE, &low), 0);
        int result = content_write(content, model + model_size, MIB / 2, model_size);
        assert_int_equal(setrlimit(RLIMIT_FSIZE, &usual), 0);
        assert_int_equal(result, -EFBIG);
        assert_stored_as_model();
    }
}

/* From the sync on, changes go through the log. */
static void begin_logging(size_t size)
{
    write_both(0, size);
    assert_int_equal(content_sync(content, true), 0);
    write_both(0, 1);
    assert_non_null(content->logged);
}

static void catching_up_stores_all_that_waited(void **state)
{
    (void)state;
    begin_logging(200 * B + 7);
    for (int i = 0; i < 60; i++)
        write_both(seeded_below(model_size - 5 * B), 1 + seeded_below(5 * B));
    write_both(model_size - 1, 1);
    assert_int_equal(logged_file_catch_up(content->logged), 0);
    assert_int_equal(content->logged->waiting_count, 0);
    assert_stored_as_model();
}

static atomic_bool is_done;
static atomic_int catching_up_error;

static void *keep_catching_up(void *file)
{
    while (!is_done && catching_up_error == 0)
        catching_up_error = logged_file_catch_up(file);
    return NULL;
}

/* Rewrites keep the last blocks waiting, and then the end moves over them. */
static void change_the_end(void)
{
    for (int i = 0; i < 20; i++)
        write_both(model_size - 1 - seeded_below(40 * B), 1);
    write_both(model_size - 1, 1);
    for (size_t reads = seeded_below(8); reads > 0; reads--)
        assert_reads_as_model(content);
    if (seeded_below(8) > 0) {
        write_both(model_size, 1 + seeded_below(300));
    } else {
        model_size -= seeded_below(MIN(B, model_size - 40 * B));
        assert_int_equal(content_truncate(content, model_size), 0);
    }
}

static void catching_up_undoes_no_later_change(void **state)
{
    (void)state;
    begin_logging(50 * B);
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, keep_catching_up, content->logged), 0);
    for (int round = 0; round < 1000; round++) {
        change_the_end();
        assert_reads_as_model(content);
    }
    is_done = true;
    assert_int_equal(pthread_join(thread, NULL), 0);
    assert_int_equal(catching_up_error, 0);
    assert_int_equal(content_settle(content), 0);
    assert_stored_as_model();
}

static int make_file(void **state)
{
    (void)state;
    scratch_file_delete(vault);
    content = scratch_file_open(settings);
    model_size = 0;
    return 0;
}

static int close_file(void **state)
{
    (void)state;
    content_free(content);
    return 0;
}

static int start_threads(void **state)
{
    (void)state;
    vault = scratch_vault_new(0);
    struct crash_log_settings log = {.root_fd = vault_root_fd(vault), .store_is_local = true};
    settings = (struct content_settings){.vault = vault,
                                         .pool = thread_pool_start(CONTENT_POOL_THREADS_MAX),
                                         .log = crash_log_start(log)};
    return settings.pool && settings.log ? 0 : -1;
}

static int stop_threads(void **state)
{
    (void)state;
    bool is_all_stored = crash_log_stop(settings.log);
    thread_pool_stop(settings.pool);
    scratch_vault_delete(vault);
    return is_all_stored ? 0 : -1;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, make_file, close_file)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(long_appends_of_any_length_are_stored_whole),
        TEST(a_long_append_that_fails_at_any_point_leaves_the_file_as_it_was),
        TEST(catching_up_stores_all_that_waited),
        TEST(catching_up_undoes_no_later_change),
    };
    return cmocka_run_group_tests(tests, start_threads, stop_threads);
}
