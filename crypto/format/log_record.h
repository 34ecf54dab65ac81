/* The head and the records of a crash log. See docs/format-log.md. Only the key is secret, and
 * what touches it is constant-time. No output may overlap an input. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/block.h"
#include "crypto/format/header.h"
#include "crypto/format/verdict.h"

#define LOG_HEAD_SIZE ((size_t)40)
#define LOG_EPOCH_SIZE ((size_t)8)

struct log_head {
    /* Random, and repeated in each record. It tells them from those of the file's earlier uses. */
    uint8_t epoch[LOG_EPOCH_SIZE];
    /* Of the log file itself, or 0. While they hold, so do the inode numbers in its records. */
    uint64_t inode;
    uint64_t birth_time;
};

/* Fills all of out. */
void log_head_write(uint8_t out[LOG_HEAD_SIZE], const struct log_head *head);

/* Writes *head only for VERDICT_OK. A head is not authenticated. */
MUST_CHECK enum verdict log_head_read(struct log_head *head, const uint8_t bytes[LOG_HEAD_SIZE]);

enum log_record_kind {
    /* New versions of blocks. The file's size stays. */
    LOG_REWRITE = 1,
    /* The file grows from block first on, to a stored size of at most bound. */
    LOG_GROW = 2,
    /* Block first becomes the last, in a file whose stored size is at most bound. */
    LOG_SHRINK = 3,
    /* The file was synced, and now blocks first to bound - 1 become holes. */
    LOG_HOLE = 4,
    /* The file was synced, so no record up to this one's time is needed. */
    LOG_SYNCED = 5,
};

#define LOG_BLOCKS_MAX ((size_t)32)
#define LOG_FIELDS_SIZE ((size_t)80)
#define LOG_MAC_SIZE ((size_t)32)
#define LOG_FRONT_SIZE_MAX (LOG_FIELDS_SIZE + LOG_BLOCKS_MAX * 2 * BLOCK_NONCE_SIZE + LOG_MAC_SIZE)

/* A nonce names one version of a block. All zeros stands for a hole, or for no block. */
struct log_succession {
    uint8_t old_nonce[BLOCK_NONCE_SIZE];
    uint8_t new_nonce[BLOCK_NONCE_SIZE];
};

/* A record's front: its fields, successions and MAC. The stored blocks follow it in the log. */
struct log_record {
    enum log_record_kind kind;
    struct header_digest digest;
    uint64_t inode;
    /* Nanoseconds since 1970. It puts the records of all logs in order. */
    uint64_t time;
    uint64_t first;
    uint64_t bound;
    /* Of consecutive stored blocks from first on. Only the last may be short. */
    size_t blocks_size;
    struct log_succession successions[LOG_BLOCKS_MAX];
};

/* Authenticates the records of one file, and opens nothing. */
struct log_key {
    uint8_t bytes[32];
};

/* False only if OpenSSL fails; *key is then undefined. */
MUST_CHECK bool log_key_derive(struct log_key *key, const struct file_keys *keys);

/* Both follow from blocks_size alone. */
size_t log_record_block_count(const struct log_record *record);
size_t log_record_front_size(const struct log_record *record);

/* Writes log_record_front_size() bytes, but for the epoch at their start, which the MAC does not
 * cover. False only if OpenSSL fails; front is then undefined. */
MUST_CHECK bool log_record_seal(uint8_t front[LOG_FRONT_SIZE_MAX], const struct log_record *record,
                                const struct log_key *key);

/* Reads all but the successions, without a key, so the result is good only for finding records.
 * False if the epoch is another or a field is out of range; *record is then undefined. */
MUST_CHECK bool log_record_peek(struct log_record *record, const uint8_t fields[LOG_FIELDS_SIZE],
                                const uint8_t epoch[LOG_EPOCH_SIZE]);

/* Authenticates and reads a front that lies within size bytes. Use *record only for VERDICT_OK. */
MUST_CHECK enum verdict log_record_open(struct log_record *record, const uint8_t *front,
                                        size_t size, const struct log_key *key);
