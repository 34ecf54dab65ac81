/* Content that is sealed and opened with the help of other threads. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "fs/util/clock.h"
#include "fs/util/thread_pool.h"
#include "fs/vault/content/layout.h"
#include "fs/vault/content/prefetch.h"
#include "tests/unit/scratch_vault.h"

#define PIECE PREFETCH_PIECE_SIZE
#define PIECES ((size_t)40)
#define FILE_SIZE (PIECES * PIECE - 1000)

/* By then a sequential reader is being served. */
#define WARM_PIECES ((size_t)6)

static struct vault *vault;
static struct thread_pool *pool;
static struct content *content;
static struct prefetch prefetch;
static uint8_t model[FILE_SIZE];

static void compare_with_model(void *offset_pointer, const struct iovec *parts, unsigned count)
{
    size_t *offset = offset_pointer;
    for (unsigned i = 0; i < count; i++) {
        assert_int_equal(parts[i].iov_len, MIN(PIECE, FILE_SIZE - *offset));
        assert_true(memcmp(parts[i].iov_base, model + *offset, parts[i].iov_len) == 0);
        *offset += parts[i].iov_len;
    }
}

static bool read_range(struct prefetch *reader, size_t size, size_t offset)
{
    size_t reached = offset;
    bool is_served = prefetch_serve(reader, size, offset, compare_with_model, &reached);
    assert_int_equal(reached, is_served ? MIN(offset + size, FILE_SIZE) : offset);
    return is_served;
}

/* Gives the number of pieces that were served. Each was right. */
static size_t read_pieces(struct prefetch *reader, size_t first, size_t end)
{
    size_t served = 0;
    for (size_t offset = first * PIECE; offset < end * PIECE; offset += PIECE)
        served += read_range(reader, PIECE, offset);
    return served;
}

static void what_several_threads_sealed_one_thread_opens(void **state)
{
    (void)state;
    static uint8_t bytes[FILE_SIZE];
    scratch_file_write(content, model, 5, 9 * PIECE + 77);
    struct content *alone = scratch_file_open((struct content_settings){.vault = vault});
    assert_int_equal(content_read(alone, bytes, sizeof bytes, 0), FILE_SIZE);
    assert_true(memcmp(bytes, model, FILE_SIZE) == 0);
    content_free(alone);
}

static void a_sequential_reader_is_served_to_the_end(void **state)
{
    (void)state;
    (void)read_pieces(&prefetch, 0, WARM_PIECES);
    assert_int_equal(read_pieces(&prefetch, WARM_PIECES, PIECES), PIECES - WARM_PIECES);
}

static void reads_of_several_pieces_are_served_too(void **state)
{
    (void)state;
    (void)read_pieces(&prefetch, 0, WARM_PIECES);
    for (size_t at = WARM_PIECES, count = 1; at < PIECES; at += count) {
        count = count % PREFETCH_READ_PIECES_MAX + 1;
        assert_true(read_range(&prefetch, count * PIECE, at * PIECE));
    }
}

static void a_random_reader_takes_no_memory(void **state)
{
    (void)state;
    for (size_t i = 1; i < PIECES; i++)
        assert_int_equal(read_pieces(&prefetch, i * 7 % PIECES, i * 7 % PIECES + 1), 0);
    assert_null(prefetch.window);
}

static void our_own_writes_are_never_missed(void **state)
{
    (void)state;
    for (size_t at = 0; at + WARM_PIECES + 1 < PIECES; at += WARM_PIECES) {
        assert_true(read_pieces(&prefetch, at, at + WARM_PIECES) > 0);
        scratch_file_write(content, model, (at + WARM_PIECES) * PIECE + 10, PIECE);
    }
}

static void the_writes_of_others_are_never_missed(void **state)
{
    (void)state;
    struct content *other = scratch_file_open((struct content_settings){.vault = vault});
    for (size_t at = 0; at + WARM_PIECES + 1 < PIECES; at += WARM_PIECES) {
        assert_true(read_pieces(&prefetch, at, at + WARM_PIECES) > 0);
        /* The store's clock must tick. */
        sleep_milliseconds(20);
        scratch_file_write(other, model, (at + WARM_PIECES) * PIECE + 10, PIECE);
    }
    content_free(other);
}

static void a_damaged_piece_is_left_to_the_caller(void **state)
{
    (void)state;
    const size_t damaged = 20;
    off_t at = (off_t)stored_offset_of_block(damaged * PIECE / BLOCK_PLAIN_SIZE + 3) + 100;
    assert_int_equal(pwrite(content_fd(content), "not what was there", 18, at), 18);
    (void)read_pieces(&prefetch, 0, WARM_PIECES);
    assert_int_equal(read_pieces(&prefetch, WARM_PIECES, damaged), damaged - WARM_PIECES);
    assert_int_equal(read_pieces(&prefetch, damaged, damaged + 1), 0);
    assert_true(read_pieces(&prefetch, damaged + 1, PIECES) > 0);
}

static void only_four_readers_at_once_get_memory(void **state)
{
    (void)state;
    struct prefetch readers[12];
    for (int round = 0; round < 2; round++) {
        size_t served_readers = 0;
        for (size_t i = 0; i < 12; i++) {
            prefetch_init(&readers[i], content);
            served_readers += read_pieces(&readers[i], 0, WARM_PIECES) > 0;
        }
        assert_int_equal(served_readers, 4);
        for (size_t i = 0; i < 12; i++)
            prefetch_destroy(&readers[i]);
    }
}

static int make_file(void **state)
{
    (void)state;
    scratch_file_delete(vault);
    content = scratch_file_open((struct content_settings){.vault = vault, .pool = pool});
    scratch_file_write(content, model, 0, FILE_SIZE);
    prefetch_init(&prefetch, content);
    return 0;
}

static int close_file(void **state)
{
    (void)state;
    prefetch_destroy(&prefetch);
    content_free(content);
    return 0;
}

static int start_pool(void **state)
{
    (void)state;
    vault = scratch_vault_new(0);
    pool = thread_pool_start(CONTENT_POOL_THREADS_MAX);
    return pool ? 0 : -1;
}

static int stop_pool(void **state)
{
    (void)state;
    thread_pool_stop(pool);
    scratch_vault_delete(vault);
    return 0;
}

#define FILE_TEST(name) cmocka_unit_test_setup_teardown(name, make_file, close_file)

int main(void)
{
    const struct CMUnitTest tests[] = {
        FILE_TEST(what_several_threads_sealed_one_thread_opens),
        FILE_TEST(a_sequential_reader_is_served_to_the_end),
        FILE_TEST(reads_of_several_pieces_are_served_too),
        FILE_TEST(a_random_reader_takes_no_memory),
        FILE_TEST(our_own_writes_are_never_missed),
        FILE_TEST(the_writes_of_others_are_never_missed),
        FILE_TEST(a_damaged_piece_is_left_to_the_caller),
        FILE_TEST(only_four_readers_at_once_get_memory),
    };
    return cmocka_run_group_tests(tests, start_pool, stop_pool);
}
