/* Stores waiting blocks while the file's owner goes on rewriting others. Settling would keep it out
 * for a sync of the log and for every write. */
#include "fs/vault/content/log/logged_file_private.h"

#include <string.h>
#include <sys/param.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"

#define BATCH_BLOCKS ((size_t)16)

/* A block that is rewritten during a pass is left for the next. */
#define PASSES_MAX 3

/* The blocks that waited at one moment, whose records have been made durable since. */
struct pass {
    uint64_t put_count;
    uint64_t *indexes;
    size_t count;
};

/* Copies of blocks, with neighbours in one run. */
struct batch {
    size_t run_count;
    struct block_run runs[BATCH_BLOCKS];
    uint8_t bytes[BATCH_BLOCKS * BLOCK_STORED_SIZE];
};

void logged_file_await_drain(struct logged_file *file)
{
    pthread_mutex_lock(&file->drain_lock);
    /* The write may have torn a block, which is then whole only in the overlay. */
    file->is_stuck |= file->has_failed_drain && file->waiting_count > 0;
    file->has_failed_drain = false;
    pthread_mutex_unlock(&file->drain_lock);
}

static void copy_batch(struct batch *batch, const struct overlay *waiting, struct pass part)
{
    uint8_t *end = batch->bytes;
    struct block_run *run = NULL;
    batch->run_count = 0;
    for (size_t i = 0; i < part.count; i++) {
        struct block_run block = overlay_get_unchanged(waiting, part.indexes[i], part.put_count);
        if (block.size == 0)
            continue;
        if (!run || block_run_end(*run) != stored_offset_of_block(block.first)) {
            run = &batch->runs[batch->run_count++];
            *run = (struct block_run){block.first, end, 0};
        }
        end = mempcpy(end, block.bytes, block.size);
        run->size += block.size;
    }
}

static bool write_batch(const struct batch *batch, int fd)
{
    for (const struct block_run *run = batch->runs; run < batch->runs + batch->run_count; run++) {
        if (backing_write(fd, run->bytes, run->size, stored_offset_of_block(run->first), NULL) < 0)
            return false;
    }
    return true;
}

static void note_stored(struct logged_file *file, const struct batch *batch, uint64_t put_count)
{
    pthread_rwlock_wrlock(&file->lock);
    for (const struct block_run *run = batch->runs; run < batch->runs + batch->run_count; run++) {
        for (size_t i = 0; i < block_run_count(*run); i++)
            overlay_note_stored(&file->waiting, run->first + i, put_count);
    }
    logged_file_publish_waiting(file);
    pthread_rwlock_unlock(&file->lock);
}

/* The blocks stay in the overlay while they are written, so that no reader sees half of one. */
static bool store_part(struct logged_file *file, struct batch *batch, struct pass part)
{
    pthread_rwlock_rdlock(&file->lock);
    pthread_mutex_lock(&file->drain_lock);
    copy_batch(batch, &file->waiting, part);
    bool may_store = !file->is_stuck && !logged_file_has_other_header(file);
    pthread_rwlock_unlock(&file->lock);
    bool is_stored = may_store && write_batch(batch, file->fd);
    file->has_failed_drain |= may_store && !is_stored;
    pthread_mutex_unlock(&file->drain_lock);
    if (is_stored)
        note_stored(file, batch, part.put_count);
    return is_stored;
}

static bool make_pass(struct logged_file *file, struct batch *batch)
{
    pthread_rwlock_rdlock(&file->lock);
    const struct log_mark marks[] = {file->marks[0], file->marks[1]};
    AUTO_FREE uint64_t *indexes = overlay_sorted_indexes(&file->waiting);
    struct pass pass = {file->waiting.put_count, indexes, overlay_block_count(&file->waiting)};
    pthread_rwlock_unlock(&file->lock);
    bool ok = indexes && logged_file_sync_marks(file, marks) == 0;
    for (size_t at = 0; ok && at < pass.count; at += BATCH_BLOCKS)
        ok = store_part(
            file, batch,
            (struct pass){pass.put_count, indexes + at, MIN(pass.count - at, BATCH_BLOCKS)});
    return ok;
}

static bool has_stored_up_to(struct logged_file *file, uint64_t put_count)
{
    pthread_rwlock_rdlock(&file->lock);
    bool has = !file->is_stuck && !overlay_owes(&file->waiting, put_count);
    pthread_rwlock_unlock(&file->lock);
    return has;
}

bool logged_file_drain(struct logged_file *file)
{
    pthread_rwlock_rdlock(&file->lock);
    uint64_t put_count = file->waiting.put_count;
    bool has_blocks = file->waiting_count > 0;
    pthread_rwlock_unlock(&file->lock);
    AUTO_FREE struct batch *batch = has_blocks ? malloc(sizeof *batch) : NULL;
    for (int passes = 0; batch && passes < PASSES_MAX && make_pass(file, batch); passes++) {
        if (has_stored_up_to(file, put_count))
            return true;
    }
    return false;
}
