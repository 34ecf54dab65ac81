/* Crash logs, and the files that are read through them. */
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>

#include "crypto/base/random.h"
#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/vault/content/content.h"
#include "fs/vault/content/log/crash_log.h"
#include "fs/vault/content/log/replay.h"
#include "tests/fuzz/harness.h"

#define OLD_SIZE (2 * BLOCK_PLAIN_SIZE + 300)
#define NEW_SIZE (3 * BLOCK_PLAIN_SIZE + 500)
#define BLOCK_COUNT 4
#define SECTOR_SIZE ((size_t)512)
#define CAPACITY ((size_t)32 * 1024)
#define CRAFTED_RECORDS_MAX 12

struct bytes {
    uint8_t data[CAPACITY];
    size_t size;
};

/* The file was overwritten in its block 0 and appended to. The log is of that change. */
static uint8_t plains[2][NEW_SIZE];
static struct bytes files[2];
static struct bytes genuine_log;
static struct file_keys keys;
static struct block_cipher *cipher;
static struct header_digest digest;
static int log_folder;

static struct span span_of(const struct bytes *bytes)
{
    return (struct span){bytes->data, bytes->size};
}

static bool is_old_or_new(const uint8_t *plain, size_t size, uint64_t index)
{
    size_t offset = index * BLOCK_PLAIN_SIZE;
    return offset + size <= NEW_SIZE && (memcmp(plain, plains[0] + offset, size) == 0 ||
                                         memcmp(plain, plains[1] + offset, size) == 0);
}

/* Returns the plain size if the file reads to a clean end, and otherwise -1. No block of it may
 * open to bytes that were never written. */
static ssize_t read_through(const struct overlay *overlay, int fd, bool is_sparse)
{
    for (uint64_t index = 0; index <= BLOCK_COUNT; index++) {
        uint8_t stored[BLOCK_STORED_SIZE];
        uint8_t plain[BLOCK_PLAIN_SIZE];
        ssize_t size = overlay_read(overlay, fd, stored, sizeof stored, index);
        REQUIRE(size >= 0);
        if (is_sparse && size == BLOCK_STORED_SIZE && is_all_zero(stored, sizeof stored))
            continue;
        size -= (ssize_t)BLOCK_OVERHEAD;
        if (size < 0 || blocks_open(cipher, plain, stored, (size_t)size, index, 1) != 1)
            return -1;
        REQUIRE(size == 0 || is_old_or_new(plain, (size_t)size, index));
        if ((size_t)size < BLOCK_PLAIN_SIZE)
            return (ssize_t)(index * BLOCK_PLAIN_SIZE) + size;
    }
    return -1;
}

static ssize_t replay(struct span log, struct span stored, bool is_sparse)
{
    put_file(log_folder, LOG_FILE_PREFIX "0", log);
    put_file(AT_FDCWD, "file", stored);
    AUTO_CLOSE int fd = open("file", O_RDWR);
    struct dead_logs *logs = dead_logs_load(log_folder);
    AUTO_FREE struct record_place *places = NULL;
    ssize_t count = dead_logs_find(logs, &digest, 0, &places);
    AUTO_HISTORY struct history history;
    REQUIRE(count >= 0 && history_read(&history, places, (size_t)count, &keys) == 0);
    struct overlay overlay = {0};
    struct crashed_file file = {fd, stored.size, is_sparse, cipher};
    REQUIRE(replay_plan(&overlay, &file, &history) == 0);
    ssize_t size = read_through(&overlay, fd, is_sparse);
    /* Mending gives what reading through gave. */
    if (!overlay.has_size || overlay.size <= CAPACITY)
        REQUIRE(overlay_apply(&overlay, fd) == 0 && read_through(&overlay, fd, is_sparse) == size);
    overlay_clear(&overlay);
    dead_logs_free(logs);
    return size;
}

/* Each sector is old or new, and the size is anywhere between the two. */
static struct span take_torn_file(struct reader *input)
{
    static struct bytes torn;
    size_t growth = files[1].size - files[0].size;
    uint16_t grown = take_le16(input);
    torn.size = files[0].size + MIN(grown, growth);
    uint64_t choices = take_le32(input) | (uint64_t)take_le32(input) << 32;
    for (size_t at = 0; at < torn.size; at += SECTOR_SIZE, choices >>= 1)
        memcpy(torn.data + at, files[choices & 1].data + at, SECTOR_SIZE);
    return span_of(&torn);
}

static void torn_file(struct reader *input)
{
    REQUIRE(replay(span_of(&genuine_log), take_torn_file(input), false) == NEW_SIZE);
}

static void edited_log(struct reader *input)
{
    struct span file = take_torn_file(input);
    size_t size;
    AUTO_FREE uint8_t *log = take_splice(&size, input, span_of(&genuine_log));
    (void)replay((struct span){log, size}, file, false);
}

/* Whatever the log is made to say, a file that was whole stays so. */
static void edited_log_of_whole_file(struct reader *input)
{
    const struct bytes *file = &files[take_byte(input) % 2];
    size_t size;
    AUTO_FREE uint8_t *log = take_splice(&size, input, span_of(&genuine_log));
    ssize_t plain_size = replay((struct span){log, size}, span_of(file), false);
    REQUIRE(plain_size >= (ssize_t)(file == &files[0] ? OLD_SIZE : NEW_SIZE));
}

static uint64_t take_number(struct reader *input)
{
    uint8_t size = take_byte(input);
    return size < 128 ? size : (uint64_t)take_le16(input) << size % 48;
}

static struct block_run take_blocks(struct reader *input, uint64_t first)
{
    const struct bytes *file = &files[take_byte(input) % 2];
    struct block_run all = {0, file->data + HEADER_SIZE, file->size - HEADER_SIZE};
    return block_run_part(all, first % BLOCK_COUNT, take_byte(input) % 3);
}

/* One who has the file's keys, as a write key may, can make any record. */
static void crafted_log(struct reader *input)
{
    static uint8_t log[CRAFTED_RECORDS_MAX * 3 * BLOCK_STORED_SIZE];
    bool is_sparse = take_byte(input) % 2;
    struct span file = take_torn_file(input);
    struct log_key key;
    REQUIRE(log_key_derive(&key, &keys));
    log_head_write(log, &(struct log_head){0});
    size_t size = LOG_HEAD_SIZE;
    for (size_t i = 0; i < CRAFTED_RECORDS_MAX && input->left > 0; i++) {
        struct log_record record = {.kind = take_byte(input) % 6, .digest = digest};
        record.time = take_byte(input);
        record.first = take_number(input);
        record.bound = take_number(input);
        struct block_run blocks = take_blocks(input, record.first);
        struct block_run replaced = take_blocks(input, record.first);
        record.blocks_size = blocks.size;
        for (size_t at = 0; at < blocks.size; at += BLOCK_STORED_SIZE) {
            struct log_succession *succession = &record.successions[at / BLOCK_STORED_SIZE];
            memcpy(succession->new_nonce, blocks.bytes + at, BLOCK_NONCE_SIZE);
            if (at < replaced.size)
                memcpy(succession->old_nonce, replaced.bytes + at, BLOCK_NONCE_SIZE);
        }
        memset(log + size, 0, LOG_EPOCH_SIZE);
        REQUIRE(log_record_seal(log + size, &record, &key));
        size += log_record_front_size(&record);
        memcpy(log + size, blocks.bytes, blocks.size);
        size += blocks.size;
    }
    (void)replay((struct span){log, size}, file, is_sparse);
}

fuzz_mode *const fuzz_modes[] = {torn_file, edited_log, edited_log_of_whole_file, crafted_log};
const size_t fuzz_mode_count = ARRAY_LENGTH(fuzz_modes);

static void keep(struct bytes *bytes, int fd)
{
    ssize_t size = pread(fd, bytes->data, CAPACITY, 0);
    REQUIRE(size > 0);
    bytes->size = (size_t)size;
}

/* Of the mount's two files, the one that has records. */
static bool keep_log(const char *name, void *unused)
{
    (void)unused;
    AUTO_CLOSE int fd = openat(log_folder, name, O_RDONLY);
    keep(&genuine_log, fd);
    return is_all_zero(genuine_log.data + LOG_HEAD_SIZE, LOG_FIELDS_SIZE);
}

static void change_file(struct vault *vault)
{
    struct content_settings settings = {
        .vault = vault, .log = crash_log_start((struct crash_log_settings){.root_fd = log_folder})};
    int fd = open("file", O_RDWR | O_CREAT | O_TRUNC, 0600);
    struct content *content = content_new(&settings, fd, 0);
    REQUIRE(content_write(content, plains[0], OLD_SIZE, 0) == 0 &&
            content_sync(content, true) == 0);
    keep(&files[0], fd);
    REQUIRE(content_write(content, plains[1], 1000, 0) == 0);
    REQUIRE(content_write(content, plains[1] + OLD_SIZE, NEW_SIZE - OLD_SIZE, OLD_SIZE) == 0);
    REQUIRE(content_settle(content) == 0 && scan_folder(log_folder, keep_log, NULL) == 0);
    keep(&files[1], fd);
    content_free(content);
    REQUIRE(crash_log_stop(settings.log));
}

void fuzz_prepare(void)
{
    REQUIRE(random_bytes(plains[0], NEW_SIZE) && random_bytes(plains[1], 1000));
    memcpy(plains[1] + 1000, plains[0] + 1000, NEW_SIZE - 1000);
    (void)mkdir("logs", 0700);
    log_folder = open("logs", O_RDONLY | O_DIRECTORY);
    (void)unlinkat(log_folder, LOG_FILE_PREFIX "0", 0);
    struct vault *vault = make_vault(0);
    change_file(vault);
    REQUIRE(vault_open_header(vault, files[0].data, &keys) == 0);
    REQUIRE(header_digest(&digest, files[0].data) == VERDICT_OK);
    cipher = block_cipher_new(&keys);
    vault_close(vault);

    static const uint8_t tear[10] = {0xff, 0xff, 0x55, 0x55, 0x55, 0x55};
    static const uint8_t splice[8] = {60, 0, 0, 0, 1};
    ADD_SEED(torn_file, {tear, sizeof tear});
    ADD_SEED(edited_log, {tear, sizeof tear}, {splice, sizeof splice}, {"x", 1});
    ADD_SEED(edited_log_of_whole_file, {"\0", 1}, {splice, sizeof splice}, {"x", 1});
    for (uint8_t kind = LOG_REWRITE; kind <= (uint8_t)LOG_SYNCED; kind++)
        ADD_SEED(crafted_log, {&kind, 1}, {tear, sizeof tear},
                 {(uint8_t[]){kind, 1, 2, 144, 0xff, 0x7f, 1, kind < LOG_HOLE, 0, 1}, 10});
}
