/* A backing file whose changes go through the crash log. docs/architecture.md has the rules.
 *
 * Errors are negative errnos. A change that gives LOG_TURN_IS_OVER has done nothing, or nothing
 * that repeating it would harm. The owner makes one change at a time; reading, settling and syncing
 * are for any thread. */
#pragma once

#include <sys/stat.h>

#include "fs/vault/content/holes.h"
#include "fs/vault/content/log/log_writer.h"

/* The end of a header's C2. No two headers share it. */
#define HEADER_TAIL_SIZE ((size_t)32)

/* What a record says its file is, and what proves that. */
struct log_identity {
    struct header_digest digest;
    struct log_key key;
    uint8_t header_tail[HEADER_TAIL_SIZE];
};

struct logged_file {
    struct log_writer *writer;
    /* Our own, since the file must be synced after its last close too. */
    int fd;
    dev_t device;
    ino_t inode;
    /* Other mounts write it too, so each change is in place before it returns. */
    bool is_shared;

    /* For crash_log.c, under its table's lock. */
    struct hash_link by_inode;
    LIST_ENTRY(logged_file) of_log;
    unsigned owners;
    unsigned holds;
    struct stat status_at_close;

    /* Shared for reading the overlay, exclusive for all else. */
    pthread_rwlock_t lock;
    struct log_identity identity;
    /* Its blocks are in the log, and go into the file once that is durable. */
    struct overlay waiting;
    /* The last attempt to put them there failed. */
    bool is_stuck;
    /* The last record in each log file. A position of 0 is none. */
    struct log_mark marks[2];
    uint64_t last_record_time;
    /* In this turn a record lets the file grow in place, up to this stored size. */
    uint64_t growth_turn;
    uint64_t growth_bound;
    uint64_t growth_start;
    /* Since the file was last synced, it had a change that is not all in the log. */
    bool has_unlogged_changes;
    /* Its records may be all that keeps bytes whole that were once on the disk. */
    bool guards_old_bytes;
    /* The log tells of a shrink that failed. It must be taken back before the next change. */
    bool has_false_record;
    uint64_t synced_metadata_changes;
    uint64_t change_count;

    /* Taken under the lock, and held without it while some waiting blocks are written. */
    pthread_mutex_t drain_lock;
    bool has_failed_drain; /* drain_lock */

    /* These can be read without the lock. */
    atomic_size_t waiting_count;
    /* When a block last began to wait, in nanoseconds since 1970, or 0. */
    _Atomic uint64_t written_at;
    /* The overlay's stored size, or 0 if it has none. */
    _Atomic uint64_t waiting_size;
    /* A failure that no caller has been told of. */
    atomic_int late_error;
    /* The store may have dropped what we wrote, so the records up to that turn must outlive this
     * mount, unless the file is deleted. */
    atomic_bool has_failed_sync;
    _Atomic uint64_t failed_turn;
};

/* fd is open for writing, and is duplicated. *file is set only on success. */
int logged_file_new(struct logged_file **file, struct log_writer *writer, int fd, bool is_shared);
void logged_file_free(struct logged_file *file);

/* Needed before any change, and again when the header is another. NULL wipes it. */
void logged_file_identify(struct logged_file *file, const struct log_identity *identity);

/* Says that the file was changed in a way that the log does not know of. */
void logged_file_note_change(struct logged_file *file);

/* The same for a change of ours that leaves its records true. */
void logged_file_note_unlogged(struct logged_file *file);

/* The first block from index on that waits, or UINT64_MAX. */
uint64_t logged_file_next_waiting(struct logged_file *file, uint64_t index);

/* As backing_read(), from the start of a block, with the blocks that wait. */
ssize_t logged_file_read(struct logged_file *file, uint8_t *buffer, size_t size, uint64_t index);

/* Replaces at most LOG_BLOCKS_MAX blocks by others of the same sizes. */
int logged_file_rewrite(struct logged_file *file, struct block_run run);

struct growth {
    uint64_t old_size;
    /* The old last block made whole, if run starts behind it. Otherwise its size is 0. */
    struct block_run old_last;
    /* Up to the new end. */
    struct block_run run;
};

/* After success the caller may store the growth in place, and must call logged_file_end_growth():
 * until then nobody else gets the lock. */
int logged_file_begin_growth(struct logged_file *file, const struct growth *growth);
void logged_file_end_growth(struct logged_file *file, const struct growth *growth, bool is_stored);

/* For a file with nothing on the disk to lose: records where it was last whole, so that a crash
 * can leave it short rather than damaged. This waits for no sync. */
int logged_file_note_new_growth(struct logged_file *file, const struct growth *growth);

/* The same pair for making a short block the last one of a file of old_size stored bytes. If it
 * was neither stored nor torn, the file is as it was. */
int logged_file_begin_shrink(struct logged_file *file, struct block_run last, uint64_t old_size);
void logged_file_end_shrink(struct logged_file *file, bool is_stored, bool is_torn);

/* After a failure that left the file's end torn: makes the short block its last one. That holds for
 * this mount even if it cannot be logged, or the store cannot yet be made to follow. */
void logged_file_restore_end(struct logged_file *file, struct block_run last, uint64_t old_size);

/* After a growth that failed and was undone in place: takes its records back. */
void logged_file_note_restored(struct logged_file *file, struct block_run last, uint64_t old_size);

/* After success the caller may punch these blocks out of the file, and then syncs it. */
int logged_file_announce_hole(struct logged_file *file, struct block_range range);

/* Cuts the file to nothing, and drops what waits. */
int logged_file_empty(struct logged_file *file);

/* Puts the waiting blocks into the file, after a sync of the log if they need one. */
int logged_file_settle(struct logged_file *file);

/* The same for the blocks that wait now. Others may begin to wait meanwhile. */
int logged_file_catch_up(struct logged_file *file);

/* Makes all changes so far durable. A sync of the log is enough if it holds them all. */
int logged_file_sync(struct logged_file *file, bool data_only);

/* Makes the file durable without its records of that turn, and forgets them. */
int logged_file_leave_turn(struct logged_file *file, uint64_t turn);

/* Syncs the file if it has records, and then forgets them all. */
void logged_file_sync_and_forget(struct logged_file *file);

/* For a file that no name leads to any more: forgets all records, as soon as that is safe. */
void logged_file_abandon(struct logged_file *file);

bool logged_file_is_in_turn(struct logged_file *file, uint64_t turn);

/* Also true while it needs records that were kept. */
bool logged_file_has_records(struct logged_file *file);
