/* The crash logs in a vault whose mounts have died, and an index of their records by file.
 * All of it is untrusted, and nothing here authenticates it. Thread-safe. */
#pragma once

#include <sys/types.h>

#include "crypto/format/log_record.h"

/* Logs past either limit are left for a later run. The index takes 40 bytes a record. */
#define DEAD_LOGS_MAX 128
#define DEAD_RECORDS_MAX ((size_t)1 << 20)

struct dead_logs;

/* Where a record is, and what it claims. */
struct record_place {
    uint64_t digest_start;
    uint64_t time;
    /* 0 where inode numbers mean nothing, as in a copy of the vault. */
    uint64_t inode;
    /* Open as long as the logs are. */
    int fd;
    uint32_t offset;
    bool is_sync_notice;
};

/* Reads the logs in a vault's root. NULL if memory runs out. */
struct dead_logs *dead_logs_load(int root_fd);

/* Accepts NULL. */
void dead_logs_free(struct dead_logs *logs);

/* Looks for logs whose mounts have died since, at most once a second. */
void dead_logs_refresh(struct dead_logs *logs);

bool dead_logs_have_records(const struct dead_logs *logs);

/* False only if no record can be of the file with that inode number. */
bool dead_logs_may_concern(struct dead_logs *logs, uint64_t inode);

/* Gives the number of a file's records, or -ENOMEM. The caller frees *places, which is in the
 * order of their times. */
ssize_t dead_logs_find(struct dead_logs *logs, const struct header_digest *digest, uint64_t inode,
                       struct record_place **places);

/* The number of files to look for, or SIZE_MAX if copies of a file cannot be told from it. */
size_t dead_logs_file_count(struct dead_logs *logs);

/* Makes the logs durable. Returns 0 or a negative errno. */
int dead_logs_sync(struct dead_logs *logs);

/* For a store whose locks may not reach other machines. Waits until no log has been written for
 * longer than a living mount would leave records in it. If one changes meanwhile, it forgets
 * all records and returns false. */
bool dead_logs_stay_still(struct dead_logs *logs);

/* Deletes the logs that have no record. */
void dead_logs_remove_empty(struct dead_logs *logs);

/* Deletes all that were loaded, and forgets their records. No other thread may be using them. */
void dead_logs_remove(struct dead_logs *logs);
