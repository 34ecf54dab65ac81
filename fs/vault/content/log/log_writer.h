/* Appends records to a mount's two log files. They take turns: while one takes new records, the
 * files that the other speaks of are synced, and then it is emptied. Thread-safe. */
#pragma once

#include "fs/vault/content/log/log_file.h"
#include "fs/vault/content/log/overlay.h"

struct log_writer {
    struct log_file files[2];
    /* Counts the turns. Its lowest bit says which file takes records. Changing it needs lock. */
    _Atomic uint64_t turn;
    _Atomic uint64_t last_time;

    pthread_mutex_t lock;
    /* Signalled when a turn gets its first record, grows long, or ends. */
    pthread_cond_t changed;
    /* On the clock of clock_milliseconds(), or 0 while the turn has no record. */
    int64_t turn_began_at; /* lock */
    /* The file that does not take records is still to be emptied. */
    bool other_is_in_use; /* lock */

    /* In all overlays together. */
    atomic_size_t waiting_blocks;
    /* Counts changes of modes, owners, names and the like, which the log does not hold. */
    _Atomic uint64_t metadata_changes;
};

/* Where a record ends. */
struct log_mark {
    uint64_t turn;
    uint64_t position;
};

/* The error of an append that may work in the next turn. */
#define LOG_TURN_IS_OVER (-EXFULL)

void log_writer_init(struct log_writer *writer, int root_fd, bool has_stable_numbers);
void log_writer_destroy(struct log_writer *writer, const bool keep[2]);

/* Later than any that it gave before. */
uint64_t log_writer_time(struct log_writer *writer);

/* The record's blocks_size and new nonces are taken from blocks. */
int log_writer_append(struct log_writer *writer, struct log_record *record,
                      const struct log_key *key, struct block_run blocks, struct log_mark *mark);

/* Makes the record durable, and all before it in its file. */
int log_writer_sync(struct log_writer *writer, struct log_mark mark);

/* Whether the turn should end as soon as the other file is free. Needs lock. */
bool log_writer_turn_is_long(const struct log_writer *writer);

/* The other file must be empty. */
void log_writer_next_turn(struct log_writer *writer);
