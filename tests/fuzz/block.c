/* C1 on every CPU path against the general code, then blocks, then a whole stored file. */
#include <fcntl.h>
#include <gmp.h>

#include "crypto/base/cpu.h"
#include "crypto/base/random.h"
#include "crypto/pca/pca.h"
#include "crypto/pca/pca256.h"
#include "fs/util/cleanup.h"
#include "fs/vault/content/content.h"
#include "tests/fuzz/harness.h"

#define BLOCK_COUNT_MAX 10
#define FILE_PLAIN_SIZE (2 * BLOCK_PLAIN_SIZE + 100)
#define FILE_STORED_SIZE (HEADER_SIZE + FILE_PLAIN_SIZE + 3 * BLOCK_OVERHEAD)

static struct block_cipher *cipher;
static struct content_settings settings;
static uint8_t plain[BLOCK_COUNT_MAX * BLOCK_PLAIN_SIZE];
static uint8_t genuine_file[FILE_STORED_SIZE];

/* Whole blocks have kernels of their own, so half of all sizes are that. */
static size_t take_size(struct reader *input)
{
    size_t size = take_le16(input) % (2 * BLOCK_PLAIN_SIZE);
    return size < BLOCK_PLAIN_SIZE ? size : BLOCK_PLAIN_SIZE;
}

static struct pca_coins coins_of(const struct pca256_buffer *buffer)
{
    return (struct pca_coins){buffer->coins, 8 * PCA256_COINS_SIZE};
}

/* Adds a multiple of 1, of r or of h r to C1, which passes none, one or both of the divisions. */
static void disturb(uint8_t *c1, size_t size, struct pca_coins coins, struct reader *input)
{
    unsigned depth = take_byte(input) % 3;
    size_t shift = take_le16(input) % (8 * size);
    mpz_t change, r, value;
    mpz_inits(change, r, value, NULL);
    mpz_import(r, PCA256_COINS_SIZE, -1, 1, 0, 0, coins.bytes);
    mpz_import(value, size, -1, 1, 0, 0, c1);
    mpz_set_si(change, (int16_t)take_le16(input));
    mpz_mul_2exp(change, change, shift);
    if (depth >= 1)
        mpz_mul(change, change, r);
    mpz_mul_ui(change, change, depth == 2 ? mpz_popcount(r) : 1);
    mpz_add(value, value, change);
    mpz_fdiv_r_2exp(value, value, 8 * size);
    mpz_export(memset(c1, 0, size), NULL, -1, 1, 0, 0, value);
    mpz_clears(change, r, value, NULL);
}

struct batch {
    size_t size;
    size_t stride;
    size_t count;
    struct pca256_buffer *messages;
    uint8_t *encoded;
};

static void compare_encoding(const struct batch *batch, size_t index)
{
    const struct pca256_buffer *message = &batch->messages[index];
    uint8_t *expected = batch->encoded + index * batch->stride;
    REQUIRE(pca_encode_var(expected, message->bytes, batch->size, coins_of(message)) == PCA_OK);
    for (enum cpu_path path = 0; path < CPU_PATH_COUNT; path++) {
        if (!cpu_path_supported(path))
            continue;
        cpu_path_force(path);
        AUTO_FREE uint8_t *c1 = allocate(batch->stride);
        REQUIRE(pca256_encode_var(c1, message, batch->size));
        REQUIRE(memcmp(c1, expected, batch->stride) == 0);
    }
}

static void compare_decoding(const struct batch *batch)
{
    size_t valid = 0;
    while (valid < batch->count &&
           pca_decode_var(batch->messages[valid].bytes, batch->encoded + valid * batch->stride,
                          batch->size, coins_of(&batch->messages[valid])) == PCA_OK)
        valid++;
    for (enum cpu_path path = 0; path < CPU_PATH_COUNT; path++) {
        if (!cpu_path_supported(path))
            continue;
        cpu_path_force(path);
        AUTO_FREE struct pca256_buffer *out = allocate(batch->count * sizeof *out);
        for (size_t i = 0; i < batch->count; i++)
            memcpy(out[i].coins, batch->messages[i].coins, PCA256_COINS_SIZE);
        REQUIRE(pca256_decode_var(out, batch->encoded, batch->stride, batch->size, batch->count) ==
                valid);
        for (size_t i = 0; i < valid; i++)
            REQUIRE(memcmp(out[i].bytes, batch->messages[i].bytes, batch->size) == 0);
    }
}

/* The rest of the input, repeated, is the message. */
static void c1_batch(struct reader *input)
{
    size_t size = take_size(input);
    size_t stride = size + PCA256_OVERHEAD;
    size_t count = 1 + take_byte(input) % PCA256_BATCH_LIMIT;
    size_t victim = take_byte(input) % count;
    struct span change = take_counted(input);
    AUTO_FREE struct pca256_buffer *messages = allocate(count * sizeof *messages);
    AUTO_FREE uint8_t *encoded = allocate(count * stride);
    struct batch batch = {size, stride, count, messages, encoded};
    for (size_t i = 0; i < count; i++) {
        struct pca_summary summary;
        take_bytes(input, messages[i].coins, PCA256_COINS_SIZE);
        if (!pca_summarize_var(&summary, coins_of(&messages[i])))
            return;
    }
    struct span pattern = take_rest(input);
    for (size_t i = 0; i < count; i++) {
        for (size_t at = 0; at < size && pattern.size > 0; at += pattern.size)
            memcpy(messages[i].bytes + at, pattern.data,
                   pattern.size < size - at ? pattern.size : size - at);
        compare_encoding(&batch, i);
    }
    disturb(encoded + victim * stride, stride, coins_of(&messages[victim]),
            &(struct reader){.at = change.data, .left = change.size});
    compare_decoding(&batch);
}

/* Exactly the blocks before the first changed one open, and nothing of the others comes out. */
static void changed_blocks(struct reader *input)
{
    enum cpu_path path = take_byte(input) % CPU_PATH_COUNT;
    cpu_path_force(cpu_path_supported(path) ? path : CPU_PORTABLE);
    size_t size = take_size(input);
    size_t stride = size + BLOCK_OVERHEAD;
    size_t count = 1 + take_byte(input) % BLOCK_COUNT_MAX;
    uint64_t index = (uint64_t)take_le32(input) << 20;
    AUTO_FREE uint8_t *stored = allocate(count * stride);
    REQUIRE(blocks_seal(cipher, stored, plain, size, index, count, plain + take_byte(input)));
    size_t intact = count;
    for (size_t at = take_le16(input); input->left > 0 && !input->overrun && at < count * stride;
         at++) {
        uint8_t flips = take_byte(input);
        stored[at] ^= flips;
        if (flips && intact == count)
            intact = at / stride;
    }
    AUTO_FREE uint8_t *out = allocate(count * size);
    AUTO_FREE uint8_t *expected = memcpy(allocate(count * size), plain, intact * size);
    REQUIRE(blocks_open(cipher, out, stored, size, index, count) == intact);
    REQUIRE(memcmp(out, expected, count * size) == 0);
}

/* A read gives true bytes or an error, and only an unchanged file reads to its end. */
static void edited_file(struct reader *input)
{
    const struct span genuine = {genuine_file, sizeof genuine_file};
    size_t offset = take_le16(input) % FILE_PLAIN_SIZE;
    size_t wanted = take_le16(input);
    size_t size;
    AUTO_FREE uint8_t *bytes = take_splice(&size, input, genuine);
    put_file(AT_FDCWD, "file", (struct span){bytes, size});
    struct content *content = content_new(&settings, open("file", O_RDONLY), size);
    AUTO_FREE uint8_t *part = allocate(wanted);
    ssize_t got = content_read(content, part, wanted, offset);
    REQUIRE(got <= 0 || memcmp(part, plain + offset, (size_t)got) == 0);
    AUTO_FREE uint8_t *whole = allocate(size);
    got = content_read(content, whole, size, 0);
    if (same_bytes((struct span){bytes, size}, genuine))
        REQUIRE(got == FILE_PLAIN_SIZE);
    else
        REQUIRE(size == 0 || (got < 0 && content_describe_error((int)got)));
    content_free(content);
}

fuzz_mode *const fuzz_modes[] = {c1_batch, changed_blocks, edited_file};
const size_t fuzz_mode_count = ARRAY_LENGTH(fuzz_modes);

static void prepare_file(void)
{
    settings.vault = make_vault(0);
    int fd = open("file", O_RDWR | O_CREAT | O_TRUNC, 0600);
    struct content *content = content_new(&settings, fd, 0);
    REQUIRE(content_write(content, plain, FILE_PLAIN_SIZE, 0) == 0);
    REQUIRE(pread(fd, genuine_file, FILE_STORED_SIZE, 0) == FILE_STORED_SIZE);
    content_free(content);
    ADD_SEED(edited_file, {"\0\0\0\x10", 4}, {(uint8_t[8]){0}, 8});
    ADD_SEED(edited_file, {"\0\0\0\x10", 4}, {(uint8_t[8]){0, 20, 0, 0, 1}, 8}, {"x", 1});
}

void fuzz_prepare(void)
{
    struct file_keys keys;
    REQUIRE(random_bytes(plain, sizeof plain) && random_bytes(&keys, sizeof keys));
    cipher = block_cipher_new(&keys);
    static const uint16_t sizes[] = {0, 1, 32, 1000, 4095, 4096};
    for (size_t i = 0; i < 3 * ARRAY_LENGTH(sizes); i++) {
        uint8_t size[2];
        uint8_t kind = (uint8_t)(i % 3);
        uint8_t more = kind == 2 ? PCA256_BATCH_LIMIT - 1 : kind;
        put_le16(size, sizes[i / 3]);
        ADD_SEED(c1_batch, {size, 2}, {(uint8_t[]){more, more, 5, 0, kind, 9, 0, 1, 0}, 9},
                 {plain + i, 300});
        ADD_SEED(changed_blocks, {&kind, 1}, {size, 2}, {&more, 1}, {plain + i, 5}, {"a\0b", 3});
    }
    prepare_file();
}
