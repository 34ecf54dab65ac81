/* A file's content against a plain buffer, and what damage does to it. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "fs/store/backing.h"
#include "fs/vault/content/content.h"
#include "fs/vault/content/layout.h"
#include "tests/unit/scratch_vault.h"
#include "tests/unit/seeded.h"

#define B BLOCK_PLAIN_SIZE
#define MODEL_SIZE ((size_t)3 << 20)

static struct vault *vault;
static struct content *content;
static uint8_t model[MODEL_SIZE];
static size_t model_size;
static uint8_t buffer[MODEL_SIZE];

static void reopen(void)
{
    content_free(content);
    content = scratch_file_open((struct content_settings){.vault = vault});
}

static int start_empty(void **state)
{
    (void)state;
    scratch_file_delete(vault);
    reopen();
    memset(model, 0, sizeof model);
    model_size = 0;
    return 0;
}

static uint64_t stored_size(void)
{
    return (uint64_t)lseek(content_fd(content), 0, SEEK_END);
}

static bool has_sparse_flag(void)
{
    uint8_t header[HEADER_SIZE];
    assert_int_equal(pread(content_fd(content), header, sizeof header, 0), sizeof header);
    return header_flags(header) & HEADER_FLAG_SPARSE;
}

static void write_both(size_t offset, size_t size)
{
    scratch_file_write(content, model, offset, size);
    if (size > 0)
        model_size = MAX(model_size, offset + size);
}

static void truncate_both(size_t size)
{
    assert_int_equal(content_truncate(content, size), 0);
    if (size < model_size)
        memset(model + size, 0, model_size - size);
    model_size = size;
}

static void allocate_both(int mode, size_t offset, size_t size)
{
    assert_int_equal(content_allocate(content, mode, offset, size), 0);
    if (mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        memset(model + offset, 0, size);
    if (!(mode & FALLOC_FL_KEEP_SIZE))
        model_size = MAX(model_size, offset + size);
}

static void assert_reads_as_model(size_t offset, size_t size)
{
    size_t expected = offset < model_size ? MIN(size, model_size - offset) : 0;
    assert_int_equal(content_read(content, buffer, size, offset), expected);
    assert_true(memcmp(buffer, model + offset, expected) == 0);
}

static void assert_whole(void)
{
    assert_int_equal(content_size(content), model_size);
    assert_int_equal(stored_size(), stored_size_of(model_size));
    assert_reads_as_model(0, MODEL_SIZE);
}

/* What lies before the next data must be zeros, and so must the start of the next hole. */
static void assert_seeks_as_model(size_t offset)
{
    int64_t data = content_seek(content, offset, SEEK_DATA);
    int64_t hole = content_seek(content, offset, SEEK_HOLE);
    if (offset >= model_size) {
        assert_true(data == -ENXIO && hole == -ENXIO);
        return;
    }
    assert_in_range(hole, offset, model_size);
    assert_true((size_t)hole == model_size || model[hole] == 0);
    size_t skipped_to = data == -ENXIO ? model_size : (size_t)data;
    assert_in_range(skipped_to, offset, model_size);
    for (size_t i = offset; i < skipped_to; i++)
        assert_true(model[i] == 0);
}

/* Half of them lie within a byte of a block's edge. */
static size_t position_below(size_t limit)
{
    size_t position = seeded_below(limit);
    if (seeded_below(2) && position >= B)
        position = position / B * B - 1 + seeded_below(3);
    return MIN(position, limit - 1);
}

static void random_step(size_t span, bool shared)
{
    static const int modes[] = {0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE,
                                FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE};
    size_t offset = seeded_below(4) ? position_below(span) : MIN(model_size, span - 1);
    size_t size = position_below(span - offset);
    size_t choice = seeded_below(40);
    if (choice < 16) {
        write_both(offset, size);
    } else if (choice < 23) {
        truncate_both(choice == 22 ? 0 : offset);
    } else if (choice < 25) {
        allocate_both(modes[seeded_below(ARRAY_LENGTH(modes))], offset, size + 1);
    } else if (choice < 27) {
        content_free(content);
        content = scratch_file_open((struct content_settings){.vault = vault, .shared = shared});
    } else if (choice < 30) {
        assert_seeks_as_model(offset);
    } else {
        assert_reads_as_model(offset, size);
    }
}

static void random_operations_match_a_plain_buffer(void **state)
{
    static const struct {
        size_t span;
        size_t steps;
        bool shared;
    } rounds[] = {{3 * B, 3000, false},
                  {20 * B, 2000, false},
                  {20 * B, 1000, true},
                  {MODEL_SIZE, 100, false}};
    for (size_t i = 0; i < ARRAY_LENGTH(rounds); i++) {
        start_empty(state);
        for (size_t step = 0; step < rounds[i].steps; step++) {
            random_step(rounds[i].span, rounds[i].shared);
            assert_whole();
        }
    }
}

static void sizes_convert_both_ways(void **state)
{
    (void)state;
    assert_int_equal(stored_size_of(0), 0);
    assert_int_equal(stored_size_of(1), 916 + 98);
    assert_int_equal(stored_size_of(4096), 916 + 4193 + 97);
    for (uint64_t size = 0; size < 3 * B; size++)
        assert_int_equal(plain_size_of(stored_size_of(size)), size);
    assert_int_equal(plain_size_of(stored_size_of(PLAIN_SIZE_MAX)), PLAIN_SIZE_MAX);
    assert_int_equal(plain_size_of(916), 1);
    assert_int_equal(plain_size_of(916 + 97), 1);
    assert_int_equal(plain_size_of(916 + 4193 + 96), 4097);
    assert_false(stored_size_is_valid(916 + 4193));
    assert_int_equal(content_truncate(content, PLAIN_SIZE_MAX + 1), -EFBIG);
}

static ssize_t read_afresh(void)
{
    reopen();
    return content_read(content, buffer, MODEL_SIZE, 0);
}

static void a_cut_at_any_length_is_noticed(void **state)
{
    (void)state;
    write_both(0, 2 * B);
    for (uint64_t size = stored_size() - 1; size > 0; size--) {
        assert_int_equal(ftruncate(content_fd(content), (off_t)size), 0);
        assert_int_equal(content_revalidate(content), 0);
        assert_true(content_size(content) > 0);
        assert_int_equal(content_read(content, buffer, MODEL_SIZE, 0),
                         size < HEADER_SIZE ? CONTENT_BAD_HEADER : CONTENT_BAD_BLOCK);
    }
    truncate_both(0);
    write_both(0, 10);
    assert_whole();
}

static void appending_does_not_hide_a_cut(void **state)
{
    (void)state;
    write_both(0, 3 * B);
    assert_int_equal(ftruncate(content_fd(content), (off_t)stored_size_of(B)), 0);
    reopen();
    assert_int_equal(content_write(content, model, B, B), CONTENT_BAD_BLOCK);
    assert_int_equal(content_truncate(content, 5 * B), CONTENT_BAD_BLOCK);
    assert_int_equal(read_afresh(), CONTENT_BAD_BLOCK);
}

static void flip(uint64_t offset, uint8_t bits)
{
    uint8_t byte;
    assert_int_equal(pread(content_fd(content), &byte, 1, (off_t)offset), 1);
    byte ^= bits;
    assert_int_equal(pwrite(content_fd(content), &byte, 1, (off_t)offset), 1);
}

static void a_flip_in_any_byte_is_noticed(void **state)
{
    (void)state;
    write_both(0, B);
    for (uint64_t offset = 0; offset < stored_size_of(B); offset++) {
        uint8_t bit = (uint8_t)(1U << seeded_below(8));
        flip(offset, bit);
        assert_non_null(content_describe_error((int)read_afresh()));
        flip(offset, bit);
    }
    assert_int_equal(read_afresh(), B);
}

static void an_append_notices_damage_done_since_the_last(void **state)
{
    (void)state;
    write_both(0, B + 100);
    for (uint64_t offset = stored_offset_of_block(1); offset < stored_size(); offset++) {
        flip(offset, 1);
        assert_int_equal(content_write(content, model, 10, model_size), CONTENT_BAD_BLOCK);
        flip(offset, 1);
    }
    write_both(model_size, 10);
    assert_whole();
}

static void an_append_keeps_what_another_wrote_since_the_last(void **state)
{
    (void)state;
    write_both(0, 100);
    struct content *other = scratch_file_open((struct content_settings){.vault = vault});
    scratch_file_write(other, model, 20, 30);
    content_free(other);
    write_both(100, 10);
    assert_whole();
}

static void zero_block(uint64_t index)
{
    static const uint8_t zeros[BLOCK_STORED_SIZE];
    assert_int_equal(backing_write(content_fd(content), zeros, sizeof zeros,
                                   stored_offset_of_block(index), NULL),
                     0);
}

static void filling_every_hole_ends_sparseness(void **state)
{
    (void)state;
    write_both(8 * B, 10);
    write_both(2 * B, 4 * B);
    write_both(0, 2 * B);
    assert_true(has_sparse_flag());
    write_both(6 * B, B + 1);
    assert_false(has_sparse_flag());
    assert_whole();

    zero_block(3);
    assert_int_equal(read_afresh(), CONTENT_BAD_BLOCK);
    assert_reads_as_model(0, 3 * B);
    assert_reads_as_model(4 * B, 5 * B);
}

static void holes_from_before_an_open_keep_the_flag(void **state)
{
    (void)state;
    write_both(4 * B, 10);
    reopen();
    write_both(8 * B, 10);
    write_both(4 * B, 4 * B);
    assert_true(has_sparse_flag());
    assert_whole();
}

static void every_write_and_every_file_differs(void **state)
{
    (void)state;
    enum {
        SIZE = 100,
        STORED = HEADER_SIZE + SIZE + BLOCK_OVERHEAD
    };
    uint8_t stored[3][STORED];
    for (size_t i = 0; i < 3; i++) {
        if (i == 2)
            truncate_both(0);
        assert_int_equal(content_write(content, model, SIZE, 0), 0);
        assert_int_equal(pread(content_fd(content), stored[i], STORED, 0), STORED);
    }
    assert_memory_equal(stored[0], stored[1], HEADER_SIZE);
    assert_memory_not_equal(stored[0] + HEADER_SIZE, stored[1] + HEADER_SIZE, BLOCK_NONCE_SIZE);
    assert_memory_not_equal(stored[1] + HEADER_SIZE - MCELIECE_WORD_SIZE,
                            stored[2] + HEADER_SIZE - MCELIECE_WORD_SIZE, MCELIECE_WORD_SIZE);
}

/* RLIMIT_FSIZE stops a write partway, as a full disk does. */
static int write_under_limit(rlim_t limit, size_t offset, size_t size)
{
    struct rlimit before;
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &before), 0);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){limit, before.rlim_max}), 0);
    int result = content_write(content, buffer, size, offset);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &before), 0);
    return result;
}

static void a_failed_append_changes_nothing(void **state)
{
    static const size_t sizes[] = {0, 100, B, B + 100};
    (void)signal(SIGXFSZ, SIG_IGN);
    for (size_t i = 0; i < 2 * ARRAY_LENGTH(sizes); i++) {
        start_empty(state);
        write_both(0, sizes[i / 2]);
        size_t offset = model_size + i % 2 * 2 * B;
        for (uint64_t limit = stored_size(); limit < stored_size_of(offset + B); limit += 500) {
            assert_int_equal(write_under_limit(limit, offset, B), -EFBIG);
            assert_whole();
            assert_true(model_size == 0 || !has_sparse_flag());
        }
    }
}

static void salvage_finds_a_block_that_an_append_tore(void **state)
{
    (void)state;
    write_both(0, B + 100);
    assert_int_equal(ftruncate(content_fd(content), (off_t)stored_size_of(3 * B)), 0);
    assert_int_equal(read_afresh(), CONTENT_BAD_BLOCK);
    assert_int_equal(content_salvage_block(content, buffer, 1), 100);
    assert_memory_equal(buffer, model + B, 100);
    assert_int_equal(content_salvage_block(content, buffer, 2), CONTENT_BAD_BLOCK);
}

static void a_write_key_reads_only_what_it_has_keys_for(void **state)
{
    struct vault *write_only = scratch_vault_write_only(vault);
    struct kept_keys *kept = kept_keys_new();
    for (int keeps = 0; keeps <= 1; keeps++) {
        struct content_settings settings = {.vault = write_only, .kept_keys = keeps ? kept : NULL};
        start_empty(state);
        content_free(content);
        content = scratch_file_open(settings);
        write_both(2 * B, 10);
        assert_whole();
        content_forget_keys(content);
        assert_int_equal(content_read(content, buffer, 5, 0), keeps ? 5 : -EACCES);
        flip(20, 1);
        content_forget_keys(content);
        assert_int_equal(content_load_keys(content), keeps ? CONTENT_BAD_HEADER : -EACCES);
        flip(20, 1);
        reopen();
        assert_whole();
    }
    kept_keys_free(kept);
    vault_close(write_only);
}

enum {
    WRITERS = 4,
    STRIPE = 9 * B + 123,
    STRIPES = 60
};

struct writer {
    pthread_t thread;
    struct content *content;
    size_t first_stripe;
    int result;
};

static void *write_stripes(void *context)
{
    struct writer *writer = context;
    for (size_t i = writer->first_stripe; i < STRIPES && writer->result == 0; i += WRITERS)
        writer->result = content_write(writer->content, model + i * STRIPE, STRIPE, i * STRIPE);
    return NULL;
}

/* Neighbouring stripes share a block. Writers use one object, as in a mount, or one each. */
static void parallel_writers_damage_nothing(void **state)
{
    for (int shared = 0; shared <= 1; shared++) {
        struct writer writers[WRITERS];
        struct content_settings settings = {.vault = vault, .shared = true};
        start_empty(state);
        model_size = (size_t)STRIPES * STRIPE;
        seeded_bytes(model, model_size);
        for (size_t i = 0; i < WRITERS; i++) {
            writers[i] = (struct writer){.content = shared ? scratch_file_open(settings) : content,
                                         .first_stripe = i};
            assert_int_equal(pthread_create(&writers[i].thread, NULL, write_stripes, &writers[i]),
                             0);
        }
        for (size_t i = 0; i < WRITERS; i++) {
            pthread_join(writers[i].thread, NULL);
            assert_int_equal(writers[i].result, 0);
            content_free(shared ? writers[i].content : NULL);
        }
        reopen();
        assert_whole();
    }
}

static int create_vault(void **state)
{
    (void)state;
    vault = scratch_vault_new(0);
    return 0;
}

static int delete_vault(void **state)
{
    (void)state;
    content_free(content);
    scratch_vault_delete(vault);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_operations_match_a_plain_buffer),
        cmocka_unit_test_setup(sizes_convert_both_ways, start_empty),
        cmocka_unit_test_setup(a_cut_at_any_length_is_noticed, start_empty),
        cmocka_unit_test_setup(appending_does_not_hide_a_cut, start_empty),
        cmocka_unit_test_setup(a_flip_in_any_byte_is_noticed, start_empty),
        cmocka_unit_test_setup(an_append_notices_damage_done_since_the_last, start_empty),
        cmocka_unit_test_setup(an_append_keeps_what_another_wrote_since_the_last, start_empty),
        cmocka_unit_test_setup(filling_every_hole_ends_sparseness, start_empty),
        cmocka_unit_test_setup(holes_from_before_an_open_keep_the_flag, start_empty),
        cmocka_unit_test_setup(every_write_and_every_file_differs, start_empty),
        cmocka_unit_test(a_failed_append_changes_nothing),
        cmocka_unit_test_setup(salvage_finds_a_block_that_an_append_tore, start_empty),
        cmocka_unit_test(a_write_key_reads_only_what_it_has_keys_for),
        cmocka_unit_test(parallel_writers_damage_nothing),
    };
    return cmocka_run_group_tests(tests, create_vault, delete_vault);
}
