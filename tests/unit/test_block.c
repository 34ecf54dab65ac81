#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

#include "crypto/base/bytes.h"
#include "crypto/base/cpu.h"
#include "crypto/base/shake.h"
#include "crypto/format/block.h"
#include "tests/unit/seeded.h"
#include "tests/unit/vectors.h"

#define RUN_LIMIT ((size_t)19)

static struct block_cipher *cipher;
static uint8_t plain[RUN_LIMIT * BLOCK_PLAIN_SIZE];
static uint8_t opened[RUN_LIMIT * BLOCK_PLAIN_SIZE];
static uint8_t stored[RUN_LIMIT * BLOCK_STORED_SIZE];
static uint8_t nonces[RUN_LIMIT * BLOCK_NONCE_SIZE];

static int set_up(void **state)
{
    (void)state;
    struct file_keys keys;
    seeded_bytes(&keys, sizeof keys);
    seeded_bytes(plain, sizeof plain);
    seeded_bytes(nonces, sizeof nonces);
    cipher = block_cipher_new(&keys);
    return cipher ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    block_cipher_free(cipher);
    return 0;
}

static void check_shared_line(char *const *fields)
{
    struct file_keys keys;
    uint8_t text[BLOCK_PLAIN_SIZE], expected[BLOCK_STORED_SIZE];
    vectors_hex(keys.content, sizeof keys.content, fields[0]);
    vectors_hex(keys.coins, sizeof keys.coins, fields[1]);
    uint64_t index = strtoull(fields[2], NULL, 10);
    size_t size = vectors_hex(text, sizeof text, fields[3]);
    assert_int_equal(vectors_hex(expected, sizeof expected, fields[4]), size + BLOCK_OVERHEAD);

    struct block_cipher *own = block_cipher_new(&keys);
    assert_true(blocks_seal(own, stored, text, size, index, 1, expected));
    assert_memory_equal(stored, expected, size + BLOCK_OVERHEAD);
    assert_int_equal(blocks_open(own, opened, expected, size, index, 1), 1);
    assert_memory_equal(opened, text, size);
    block_cipher_free(own);
}

static void matches_shared_vectors(void **state)
{
    (void)state;
    vectors_each("block.txt", 5, check_shared_line);
}

/* SHAKE256 of blocks from a separate model. Keys, nonce and text are cut from one pattern. */
static void matches_own_vectors(void **state)
{
    (void)state;
    static const struct {
        size_t size;
        const char *digest;
    } vectors[] = {
        {0, "cd34d12ddc844706123e80fe7aa54da5"},    {1, "7dbd057d4c4eeecab783ba76f7f86324"},
        {200, "be523ee50d5db18e3c6cbbe6554fa10e"},  {4095, "fd0ed21ad999d7c927c85197ceab8467"},
        {4096, "2b5dbca30614faff62e0720e25c89712"},
    };
    uint8_t pattern[BLOCK_PLAIN_SIZE];
    for (size_t i = 0; i < sizeof pattern; i++)
        pattern[i] = (uint8_t)(i % 251);
    struct file_keys keys;
    memcpy(&keys, pattern, sizeof keys);
    struct block_cipher *own = block_cipher_new(&keys);
    for (size_t i = 0; i < ARRAY_LENGTH(vectors); i++) {
        uint8_t digest[16], expected[16];
        size_t size = vectors[i].size;
        assert_true(blocks_seal(own, stored, pattern, size, (1ULL << 40) + 5, 1, pattern + 64));
        assert_true(
            shake256(digest, sizeof digest, &(struct span){stored, size + BLOCK_OVERHEAD}, 1));
        vectors_hex(expected, sizeof expected, vectors[i].digest);
        assert_memory_equal(digest, expected, sizeof digest);
    }
    block_cipher_free(own);
}

static void runs_equal_single_blocks(void **state)
{
    (void)state;
    for (size_t count = 0; count <= RUN_LIMIT; count++) {
        size_t size = count % 2 ? BLOCK_PLAIN_SIZE : seeded_below(BLOCK_PLAIN_SIZE);
        size_t stride = size + BLOCK_OVERHEAD;
        assert_true(blocks_seal(cipher, stored, plain, size, 7, count, nonces));
        assert_int_equal(blocks_open(cipher, opened, stored, size, 7, count), count);
        assert_memory_equal(opened, plain, count * size);
        for (size_t i = 0; i < count; i++) {
            uint8_t single[BLOCK_STORED_SIZE];
            assert_true(blocks_seal(cipher, single, plain + i * size, size, 7 + i, 1,
                                    nonces + i * BLOCK_NONCE_SIZE));
            assert_memory_equal(single, stored + i * stride, stride);
        }
    }
}

static void rejects_any_flipped_bit(void **state)
{
    (void)state;
    const size_t sizes[] = {0, 1, 200, BLOCK_PLAIN_SIZE};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        assert_true(blocks_seal(cipher, stored, plain, sizes[i], 0, 1, nonces));
        for (size_t bit = 0; bit < 8 * (sizes[i] + BLOCK_OVERHEAD); bit++) {
            stored[bit / 8] ^= (uint8_t)(1 << bit % 8);
            assert_int_equal(blocks_open(cipher, opened, stored, sizes[i], 0, 1), 0);
            stored[bit / 8] ^= (uint8_t)(1 << bit % 8);
        }
        assert_int_equal(blocks_open(cipher, opened, stored, sizes[i], 0, 1), 1);
    }
}

static void stops_at_damage_and_releases_nothing_after(void **state)
{
    (void)state;
    static const uint8_t zeros[sizeof opened];
    const size_t in_nonce_c1_and_tag[] = {0, BLOCK_STORED_SIZE / 2, BLOCK_STORED_SIZE - 1};
    assert_true(blocks_seal(cipher, stored, plain, BLOCK_PLAIN_SIZE, 0, RUN_LIMIT, nonces));
    for (size_t bad = 0; bad < RUN_LIMIT; bad++) {
        for (size_t i = 0; i < ARRAY_LENGTH(in_nonce_c1_and_tag); i++) {
            uint8_t *damaged = stored + bad * BLOCK_STORED_SIZE + in_nonce_c1_and_tag[i];
            size_t good_size = bad * BLOCK_PLAIN_SIZE;
            memset(opened, 0, sizeof opened);
            *damaged ^= 2;
            assert_int_equal(blocks_open(cipher, opened, stored, BLOCK_PLAIN_SIZE, 0, RUN_LIMIT),
                             bad);
            *damaged ^= 2;
            assert_memory_equal(opened, plain, good_size);
            assert_memory_equal(opened + good_size, zeros, sizeof opened - good_size);
        }
    }
}

static void rejects_moved_cut_and_blank_blocks(void **state)
{
    (void)state;
    assert_true(blocks_seal(cipher, stored, plain, 100, 5, 1, nonces));
    assert_int_equal(blocks_open(cipher, opened, stored, 100, 6, 1), 0);
    assert_int_equal(blocks_open(cipher, opened, stored, 100, 5 + (1ULL << 32), 1), 0);
    assert_int_equal(blocks_open(cipher, opened, stored, 99, 5, 1), 0);
    for (int filler = 0; filler <= 0xff; filler += 0xff) {
        memset(stored, filler, sizeof stored);
        assert_int_equal(blocks_open(cipher, opened, stored, BLOCK_PLAIN_SIZE, 0, RUN_LIMIT), 0);
        assert_int_equal(blocks_open(cipher, opened, stored, 0, 0, 1), 0);
    }
}

static void refuses_oversized_blocks(void **state)
{
    (void)state;
    assert_false(blocks_seal(cipher, stored, plain, BLOCK_PLAIN_SIZE + 1, 0, 1, nonces));
    assert_int_equal(blocks_open(cipher, opened, stored, BLOCK_PLAIN_SIZE + 1, 0, 1), 0);
}

/* Each buffer ends at a page that faults, which also catches what sanitizers cannot see. */
static void stays_inside_its_buffers(void **state)
{
    (void)state;
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    size_t room = (sizeof stored / page + 1) * page;
    uint8_t *map =
        mmap(NULL, 2 * (room + page), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_ptr_not_equal(map, MAP_FAILED);
    uint8_t *text_end = map + room;
    uint8_t *blocks_end = text_end + page + room;
    assert_int_equal(mprotect(text_end, page, PROT_NONE), 0);
    assert_int_equal(mprotect(blocks_end, page, PROT_NONE), 0);

    for (size_t size = 0; size <= BLOCK_PLAIN_SIZE; size++) {
        size_t count = size % 16 == 0 ? 1 + seeded_below(RUN_LIMIT) : 1;
        uint8_t *text = memcpy(text_end - count * size, plain, count * size);
        uint8_t *blocks = blocks_end - count * (size + BLOCK_OVERHEAD);
        seeded_bytes(nonces, sizeof nonces);
        assert_true(blocks_seal(cipher, blocks, text, size, 0, count, nonces));
        memset(text, 0, count * size);
        assert_int_equal(blocks_open(cipher, text, blocks, size, 0, count), count);
        assert_int_equal(memcmp(text, plain, count * size), 0);
    }
    assert_int_equal(munmap(map, 2 * (room + page)), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matches_shared_vectors),
        cmocka_unit_test(matches_own_vectors),
        cmocka_unit_test(runs_equal_single_blocks),
        cmocka_unit_test(rejects_any_flipped_bit),
        cmocka_unit_test(stops_at_damage_and_releases_nothing_after),
        cmocka_unit_test(rejects_moved_cut_and_blank_blocks),
        cmocka_unit_test(refuses_oversized_blocks),
        cmocka_unit_test(stays_inside_its_buffers),
    };
    int failed = 0;
    for (enum cpu_path path = CPU_PORTABLE; path < CPU_PATH_COUNT; path++) {
        if (!cpu_path_supported(path))
            continue;
        cpu_path_force(path);
        failed += cmocka_run_group_tests_name(cpu_path_name(path), tests, set_up, tear_down);
    }
    return failed;
}
