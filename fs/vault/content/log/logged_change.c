/* The records that each kind of change needs, and what must be durable before it is stored. */
#include "fs/vault/content/log/logged_file_private.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>

#include "fs/store/backing.h"
#include "fs/util/clock.h"

/* 16 MiB. A writer that finds more blocks than this waiting, in all files, stores its own. */
#define WAITING_BLOCKS_MAX ((size_t)4096)

/* A growth of up to this many blocks is copied to the log whole, so that one sync of the log makes
 * it durable. Of a larger one only the ends are. */
#define COPIED_GROWTH_BLOCKS ((size_t)17)

/* One durable record lets a file grow by this, or by three times what it has grown already. A
 * larger file has outlived the record, which then cannot excuse a bad end. */
#define GROWTH_ALLOWANCE ((uint64_t)1 << 20)

static const uint8_t no_nonce[BLOCK_NONCE_SIZE];

static int read_old_nonces(struct logged_file *file, struct log_record *record, size_t count)
{
    int result = 0;
    for (size_t i = 0; i < count && result == 0; i++) {
        ssize_t size = overlay_read(&file->waiting, file->fd, record->successions[i].old_nonce,
                                    BLOCK_NONCE_SIZE, record->first + i);
        result = size < 0 ? (int)size : 0;
    }
    return result;
}

/* The record says that the file was synced, so replay needs nothing from before it. That also
 * makes the sparse flag durable, without which the hole would be damage. */
static int append_hole(struct logged_file *file, struct block_range range)
{
    struct log_record record = {.kind = LOG_HOLE, .first = range.first, .bound = range.end};
    int result = logged_file_sync_in_place(file);
    if (result == 0)
        result = logged_file_append(file, &record, (struct block_run){0});
    file->guards_old_bytes = true;
    return result;
}

/* A record of an empty hole changes no block, and makes replay ignore all earlier records. */
static int take_back_false_record(struct logged_file *file)
{
    int result = append_hole(file, (struct block_range){0, 0});
    if (result == 0)
        result = logged_file_sync_records(file);
    file->has_false_record = result < 0;
    return result;
}

/* Blocks that the store refused are tried again first. Until they are stored, there is no room for
 * more, and the backing file may not have its true size. */
static int lock_for_change(struct logged_file *file)
{
    pthread_rwlock_wrlock(&file->lock);
    int result = file->is_stuck ? logged_file_settle_locked(file) : 0;
    if (result == 0 && file->has_false_record)
        result = take_back_false_record(file);
    if (result < 0)
        pthread_rwlock_unlock(&file->lock);
    return result;
}

static int make_wait(struct logged_file *file, struct block_run run)
{
    int result = overlay_put(&file->waiting, run);
    file->guards_old_bytes = true;
    file->written_at = clock_nanoseconds(CLOCK_REALTIME_COARSE);
    logged_file_publish_waiting(file);
    return result;
}

/* A block that fills a hole needs room, and the writer must learn now if there is none. Gives 1 if
 * the store cannot set room aside. */
static int reserve_for_holes(const struct logged_file *file, const struct log_record *record,
                             struct block_run run)
{
    bool fills_hole = false;
    for (size_t i = 0; i < block_run_count(run); i++)
        fills_hole |= memcmp(record->successions[i].old_nonce, no_nonce, sizeof no_nonce) == 0;
    if (!fills_hole || TEMP_FAILURE_RETRY(fallocate(file->fd, FALLOC_FL_KEEP_SIZE,
                                                    (off_t)stored_offset_of_block(run.first),
                                                    (off_t)run.size)) == 0)
        return 0;
    return errno == ENOSPC || errno == EDQUOT ? -errno : 1;
}

static int rewrite_locked(struct logged_file *file, struct block_run run)
{
    struct log_record record = {.kind = LOG_REWRITE, .first = run.first};
    int result = read_old_nonces(file, &record, block_run_count(run));
    if (result == 0)
        result = reserve_for_holes(file, &record, run);
    bool may_wait = result == 0 && !file->is_shared;
    if (result >= 0)
        result = logged_file_append(file, &record, run);
    if (result == 0)
        result = make_wait(file, run);
    if (result < 0 || (may_wait && file->writer->waiting_blocks <= WAITING_BLOCKS_MAX))
        return result;
    return logged_file_settle_locked(file);
}

int logged_file_rewrite(struct logged_file *file, struct block_run run)
{
    int result = lock_for_change(file);
    if (result < 0)
        return result;
    result = rewrite_locked(file, run);
    pthread_rwlock_unlock(&file->lock);
    return result;
}

int logged_file_announce_hole(struct logged_file *file, struct block_range range)
{
    pthread_rwlock_wrlock(&file->lock);
    int result = append_hole(file, range);
    if (result == 0)
        result = logged_file_sync_records(file);
    file->has_unlogged_changes = true;
    pthread_rwlock_unlock(&file->lock);
    return result;
}

static bool growth_is_allowed(const struct logged_file *file, const struct growth *growth)
{
    return file->growth_turn == file->writer->turn &&
           block_run_end(growth->run) <= file->growth_bound;
}

static uint64_t next_bound(struct logged_file *file, const struct growth *growth)
{
    uint64_t size = block_run_end(growth->run);
    if (file->growth_bound == 0)
        file->growth_start = size;
    uint64_t grown = MIN(size - MIN(size, file->growth_start), (uint64_t)1 << 32);
    return size + MAX(GROWTH_ALLOWANCE, 3 * grown);
}

static int append_growth(struct logged_file *file, const struct growth *growth,
                         struct block_run blocks, uint64_t bound)
{
    struct log_record record = {.kind = LOG_GROW, .first = blocks.first, .bound = bound};
    bool replaces = blocks.size > 0 && stored_offset_of_block(blocks.first) < growth->old_size;
    int result = read_old_nonces(file, &record, replaces ? 1 : 0);
    return result < 0 ? result : logged_file_append(file, &record, blocks);
}

/* The first block holds the old end. The last is the one that the next growth rewrites, perhaps
 * after a sync(2) that we never hear of. */
static int append_run(struct logged_file *file, const struct growth *growth, uint64_t bound)
{
    size_t count = block_run_count(growth->run);
    if (count <= COPIED_GROWTH_BLOCKS)
        return append_growth(file, growth, growth->run, bound);
    file->has_unlogged_changes = true;
    int result = append_growth(file, growth, block_run_part(growth->run, 0, 1), bound);
    return result < 0
               ? result
               : append_growth(file, growth, block_run_part(growth->run, count - 1, 1), bound);
}

static int prepare_growth(struct logged_file *file, const struct growth *growth)
{
    bool leaps = growth->old_last.size > 0;
    struct block_range gap = {growth->old_last.first + 1, growth->run.first};
    int result = leaps && gap.first < gap.end ? append_hole(file, gap) : 0;
    uint64_t turn = file->writer->turn;
    bool is_allowed = !leaps && !file->is_shared && growth_is_allowed(file, growth);
    uint64_t bound = is_allowed ? file->growth_bound : next_bound(file, growth);
    if (result == 0)
        result = append_run(file, growth, bound);
    /* This goes last: if a crash keeps it out of the log, the file keeps its old end. */
    if (result == 0 && leaps)
        result = append_growth(file, growth, growth->old_last, bound);
    file->guards_old_bytes = true;
    if (result == 0 && !is_allowed)
        result = logged_file_sync_records(file);
    if (result == 0 && !is_allowed) {
        file->growth_turn = turn;
        file->growth_bound = bound;
    }
    return result;
}

int logged_file_begin_growth(struct logged_file *file, const struct growth *growth)
{
    int result = lock_for_change(file);
    if (result < 0)
        return result;
    logged_file_await_drain(file);
    result = prepare_growth(file, growth);
    if (result < 0) {
        file->has_unlogged_changes = true;
        pthread_rwlock_unlock(&file->lock);
    }
    return result;
}

void logged_file_end_growth(struct logged_file *file, const struct growth *growth, bool is_stored)
{
    /* A version of the old last block that waited is in the new one, or has been put back. */
    overlay_remove(&file->waiting, block_at_stored_offset(growth->old_size));
    logged_file_publish_waiting(file);
    file->has_unlogged_changes |= !is_stored;
    pthread_rwlock_unlock(&file->lock);
}

int logged_file_note_new_growth(struct logged_file *file, const struct growth *growth)
{
    pthread_rwlock_wrlock(&file->lock);
    int result = 0;
    uint64_t turn = file->writer->turn;
    if (!growth_is_allowed(file, growth)) {
        uint64_t first = file->growth_bound > 0 ? block_at_stored_offset(growth->old_size) : 0;
        uint64_t bound = next_bound(file, growth);
        result = append_growth(file, growth, (struct block_run){.first = first}, bound);
        file->growth_turn = turn;
        file->growth_bound = result == 0 ? bound : 0;
    }
    file->has_unlogged_changes = true;
    file->change_count++;
    pthread_rwlock_unlock(&file->lock);
    return result;
}

static int append_shrink(struct logged_file *file, struct block_run last, uint64_t old_size)
{
    struct log_record record = {.kind = LOG_SHRINK, .first = last.first, .bound = old_size};
    int result = read_old_nonces(file, &record, 1);
    file->has_unlogged_changes = true;
    file->growth_bound = 0;
    return result < 0 ? result : logged_file_append(file, &record, last);
}

int logged_file_begin_shrink(struct logged_file *file, struct block_run last, uint64_t old_size)
{
    int result = lock_for_change(file);
    if (result < 0)
        return result;
    result = append_shrink(file, last, old_size);
    file->has_false_record = result == 0;
    file->guards_old_bytes = true;
    if (result == 0)
        result = logged_file_sync_records(file);
    if (result == 0)
        result = logged_file_settle_locked(file);
    if (result < 0)
        pthread_rwlock_unlock(&file->lock);
    return result;
}

/* The file is synced at once, or blocks from before the cut could show behind a later growth. */
void logged_file_end_shrink(struct logged_file *file, bool is_stored, bool is_torn)
{
    file->has_false_record = false;
    if (is_stored)
        (void)logged_file_sync_in_place(file);
    else if (!is_torn)
        (void)take_back_false_record(file);
    pthread_rwlock_unlock(&file->lock);
}

void logged_file_restore_end(struct logged_file *file, struct block_run last, uint64_t old_size)
{
    pthread_rwlock_wrlock(&file->lock);
    (void)append_shrink(file, last, old_size);
    if (make_wait(file, last) == 0) {
        file->waiting.has_size = true;
        file->waiting.size = block_run_end(last);
        file->is_stuck = true;
        logged_file_publish_waiting(file);
        (void)logged_file_sync_in_place(file);
    }
    pthread_rwlock_unlock(&file->lock);
}

void logged_file_note_restored(struct logged_file *file, struct block_run last, uint64_t old_size)
{
    pthread_rwlock_wrlock(&file->lock);
    (void)append_shrink(file, last, old_size);
    pthread_rwlock_unlock(&file->lock);
}
