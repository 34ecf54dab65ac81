#include "crypto/format/log_record.h"

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "crypto/format/record.h"

#define LOG_MAGIC "PCAFSLOG"
#define LOG_VERSION 1

/* No file has a block index or a stored size this large, and sums of them cannot overflow. */
#define INDEX_LIMIT ((uint64_t)1 << 50)
#define SIZE_LIMIT ((uint64_t)1 << 63)

enum {
    HEAD_EPOCH = 16,
    HEAD_INODE = 24,
    HEAD_BIRTH_TIME = 32
};
enum {
    KIND = 8,
    BLOCKS_SIZE = 12,
    DIGEST = 16,
    INODE = 48,
    TIME = 56,
    FIRST = 64,
    BOUND = 72
};

void log_head_write(uint8_t out[LOG_HEAD_SIZE], const struct log_head *head)
{
    memset(out, 0, LOG_HEAD_SIZE);
    put_le16(put_bytes(out, LOG_MAGIC, MAGIC_SIZE), LOG_VERSION);
    memcpy(out + HEAD_EPOCH, head->epoch, LOG_EPOCH_SIZE);
    store_le64(out + HEAD_INODE, head->inode);
    store_le64(out + HEAD_BIRTH_TIME, head->birth_time);
}

enum verdict log_head_read(struct log_head *head, const uint8_t bytes[LOG_HEAD_SIZE])
{
    if (memcmp(bytes, LOG_MAGIC, MAGIC_SIZE) != 0)
        return VERDICT_FOREIGN;
    unsigned version = load_le16(bytes + MAGIC_SIZE);
    if (version != LOG_VERSION)
        return version > LOG_VERSION ? VERDICT_NEWER : VERDICT_DAMAGED;
    memcpy(head->epoch, bytes + HEAD_EPOCH, LOG_EPOCH_SIZE);
    head->inode = load_le64(bytes + HEAD_INODE);
    head->birth_time = load_le64(bytes + HEAD_BIRTH_TIME);
    return VERDICT_OK;
}

bool log_key_derive(struct log_key *key, const struct file_keys *keys)
{
    return DERIVE(key, sizeof *key, "pcafs 1 log key", {keys, sizeof *keys});
}

size_t log_record_block_count(const struct log_record *record)
{
    return (record->blocks_size + BLOCK_STORED_SIZE - 1) / BLOCK_STORED_SIZE;
}

static size_t successions_size(const struct log_record *record)
{
    return log_record_block_count(record) * sizeof(struct log_succession);
}

static size_t mac_offset(const struct log_record *record)
{
    return LOG_FIELDS_SIZE + successions_size(record);
}

size_t log_record_front_size(const struct log_record *record)
{
    return mac_offset(record) + LOG_MAC_SIZE;
}

static bool compute_mac(uint8_t mac[LOG_MAC_SIZE], const uint8_t *front,
                        const struct log_record *record, const struct log_key *key)
{
    return DERIVE(mac, LOG_MAC_SIZE, "pcafs 1 log mac", {key, sizeof *key},
                  {front + KIND, mac_offset(record) - KIND});
}

bool log_record_seal(uint8_t front[LOG_FRONT_SIZE_MAX], const struct log_record *record,
                     const struct log_key *key)
{
    store_le32(front + KIND, record->kind);
    store_le32(front + BLOCKS_SIZE, (uint32_t)record->blocks_size);
    memcpy(front + DIGEST, &record->digest, sizeof record->digest);
    store_le64(front + INODE, record->inode);
    store_le64(front + TIME, record->time);
    store_le64(front + FIRST, record->first);
    store_le64(front + BOUND, record->bound);
    memcpy(front + LOG_FIELDS_SIZE, record->successions, successions_size(record));
    return compute_mac(front + mac_offset(record), front, record, key);
}

static bool blocks_fit_kind(enum log_record_kind kind, size_t size)
{
    size_t last = size % BLOCK_STORED_SIZE;
    if (size > LOG_BLOCKS_MAX * BLOCK_STORED_SIZE || (last > 0 && last < BLOCK_OVERHEAD))
        return false;
    if (kind == LOG_SHRINK)
        return size > 0 && size < BLOCK_STORED_SIZE;
    return kind == LOG_REWRITE || kind == LOG_GROW || size == 0;
}

bool log_record_peek(struct log_record *record, const uint8_t fields[LOG_FIELDS_SIZE],
                     const uint8_t epoch[LOG_EPOCH_SIZE])
{
    uint32_t kind = load_le32(fields + KIND);
    if (memcmp(fields, epoch, LOG_EPOCH_SIZE) != 0 || kind < LOG_REWRITE || kind > LOG_SYNCED)
        return false;
    record->kind = (enum log_record_kind)kind;
    record->blocks_size = load_le32(fields + BLOCKS_SIZE);
    memcpy(&record->digest, fields + DIGEST, sizeof record->digest);
    record->inode = load_le64(fields + INODE);
    record->time = load_le64(fields + TIME);
    record->first = load_le64(fields + FIRST);
    record->bound = load_le64(fields + BOUND);
    return blocks_fit_kind(record->kind, record->blocks_size) && record->first < INDEX_LIMIT &&
           record->bound < (record->kind == LOG_HOLE ? INDEX_LIMIT : SIZE_LIMIT);
}

enum verdict log_record_open(struct log_record *record, const uint8_t *front, size_t size,
                             const struct log_key *key)
{
    if (size < LOG_FIELDS_SIZE || !log_record_peek(record, front, front) ||
        size < log_record_front_size(record))
        return VERDICT_DAMAGED;
    uint8_t mac[LOG_MAC_SIZE];
    if (!compute_mac(mac, front, record, key))
        return VERDICT_FAILED;
    if (!secret_equal(mac, front + mac_offset(record), sizeof mac))
        return VERDICT_DAMAGED;
    memcpy(record->successions, front + LOG_FIELDS_SIZE, successions_size(record));
    return VERDICT_OK;
}
