/* Decides which changes go through the crash log, and sends them there. Those that have nothing on
 * the disk to harm go straight into the backing file. */
#include "fs/vault/content/content_private.h"

#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"
#include "fs/store/durability.h"
#include "fs/util/clock.h"
#include "fs/vault/content/sealing.h"

/* Where the store does not say what is on the disk, new bytes count as cached for this long. */
#define CACHED_MILLISECONDS 1000

/* A smaller new file reaches the disk in one go, or not at all, and so needs no record. */
#define RECORDED_SIZE ((uint64_t)1 << 20)

/* Each further attempt takes other writers filling a whole log file in between. */
#define TURNS_MAX 8

void content_join_log(struct content *content)
{
    if (content->settings.log && content->stored_size > 0)
        content->logged = crash_log_find(content->settings.log, content->fd);
    content->stored_size = content_meant_size(content, content->stored_size);
}

void content_leave_log(struct content *content)
{
    if (content->logged)
        crash_log_release(content->settings.log, content->logged);
    content->logged = NULL;
    content->is_identified = false;
    content->is_new = false;
    content_forget_replay(content);
}

uint64_t content_meant_size(const struct content *content, uint64_t backing_size)
{
    uint64_t waiting_size = content->logged ? content->logged->waiting_size : 0;
    if (content->replayed.has_size)
        return content->replayed.size;
    return waiting_size > 0 ? waiting_size : backing_size;
}

void content_end_newness(struct content *content)
{
    content->is_new = false;
    content->had_bytes = true;
    if (content->logged)
        logged_file_note_change(content->logged);
}

ssize_t content_read_stored(const struct content *content, uint8_t *stored, size_t size,
                            uint64_t index)
{
    if (!overlay_is_empty(&content->replayed))
        return overlay_read(&content->replayed, content->fd, stored, size, index);
    if (content->logged)
        return logged_file_read(content->logged, stored, size, index);
    return backing_read(content->fd, stored, size, stored_offset_of_block(index));
}

uint64_t content_next_unstored(const struct content *content, uint64_t index)
{
    uint64_t next = overlay_next_block(&content->replayed, index);
    return content->logged ? MIN(next, logged_file_next_waiting(content->logged, index)) : next;
}

/* Whether the file may be changed in place from that block on. */
static bool needs_no_log(struct content *content, uint64_t first)
{
    struct crash_log *log = content->settings.log;
    if (log && content->stored_size == 0) {
        content->is_new = true;
        content->new_since = clock_milliseconds();
    }
    if (!log || content->stored_size == 0)
        return true;
    if (content->is_new &&
        !(crash_log_store_tells_cached(log)
              ? backing_is_only_cached(content->fd, stored_offset_of_block(first))
              : clock_milliseconds() - content->new_since < CACHED_MILLISECONDS))
        content_end_newness(content);
    return content->is_new;
}

static int enter_log(struct content *content)
{
    if (!content->logged) {
        struct logged_file *file;
        int added = crash_log_add(content->settings.log, &file, content->fd);
        if (added < 0)
            return added;
        content->logged = file;
    }
    if (content->is_identified && content->identified_epoch == content->keys_epoch)
        return 0;
    struct log_identity identity;
    memcpy(identity.header_tail, content->header + HEADER_SIZE - HEADER_TAIL_SIZE,
           HEADER_TAIL_SIZE);
    content->is_identified = header_digest(&identity.digest, content->header) == VERDICT_OK &&
                             log_key_derive(&identity.key, &content->keys);
    content->identified_epoch = content->keys_epoch;
    if (content->is_identified)
        logged_file_identify(content->logged, &identity);
    secret_wipe(&identity, sizeof identity);
    return content->is_identified ? 0 : -ENOMEM;
}

/* Runs a change of the logged file, again if the log has to make room. */
static int log_change(struct content *content, int (*change)(struct content *, const void *),
                      const void *what)
{
    int result = enter_log(content);
    for (int turns = 0; result == 0 && turns < TURNS_MAX; turns++) {
        uint64_t turn = crash_log_turn(content->settings.log);
        result = change(content, what);
        if (result != LOG_TURN_IS_OVER)
            return result;
        result = crash_log_end_turn(content->settings.log, turn);
    }
    return result < 0 ? result : -ENOSPC;
}

static int log_rewrite(struct content *content, const void *run)
{
    return logged_file_rewrite(content->logged, *(const struct block_run *)run);
}

static int rewrite_through_log(struct content *content, struct block_run run)
{
    int result = 0;
    for (; run.size > 0 && result == 0; run = block_run_part(run, LOG_BLOCKS_MAX, SIZE_MAX)) {
        struct block_run part = block_run_part(run, 0, LOG_BLOCKS_MAX);
        result = log_change(content, log_rewrite, &part);
    }
    return result;
}

static int rewrite_in_place(struct content *content, struct block_run run)
{
    struct block_run torn;
    int result = content_store_blocks(content, run, &torn);
    if (content->logged)
        logged_file_note_unlogged(content->logged);
    /* The log holds the block whole until the store takes it. */
    if (torn.size > 0 && content->settings.log) {
        content_end_newness(content);
        (void)rewrite_through_log(content, torn);
    }
    return result;
}

int content_rewrite(struct content *content, struct block_run run)
{
    return needs_no_log(content, run.first) ? rewrite_in_place(content, run)
                                            : rewrite_through_log(content, run);
}

static int log_growth(struct content *content, const void *growth)
{
    return logged_file_begin_growth(content->logged, growth);
}

static int log_new_growth(struct content *content, const void *growth)
{
    return logged_file_note_new_growth(content->logged, growth);
}

/* After a growth that failed. is_restored says that the backing file has its old end again. */
static void undo_growth(struct content *content, const struct growth *growth,
                        struct block_run old_end, bool is_restored)
{
    if (is_restored && content->logged && !content->is_new) {
        logged_file_note_restored(content->logged, old_end, block_run_end(growth->run));
    } else if (!is_restored && content->settings.log && old_end.size >= BLOCK_OVERHEAD &&
               enter_log(content) == 0) {
        content_end_newness(content);
        logged_file_restore_end(content->logged, old_end, block_run_end(growth->run));
    } else if (!is_restored) {
        content->validated_at = 0;
    }
}

/* Without the record, a crash is only more likely to be reported as damage. */
static bool record_new_growth(struct content *content, const struct growth *growth)
{
    return content->settings.log &&
           (content->had_bytes || content->logged || block_run_end(growth->run) > RECORDED_SIZE) &&
           log_change(content, log_new_growth, growth) == 0;
}

static int grow_from_last_block(struct content *content, const struct growth *growth,
                                struct block_run old_end, struct sealing *sealing)
{
    bool is_logged = !needs_no_log(content, old_end.first);
    /* Between two parts the file has no last block, which only the record excuses. */
    bool streams = !is_logged && record_new_growth(content, growth) && content->stored_size > 0;
    if (!streams && !sealing_finish(sealing))
        return -EIO;
    int result = is_logged ? log_change(content, log_growth, growth) : 0;
    if (result < 0)
        return result;
    result = streams ? content_stream_growth(content, growth, sealing)
                     : content_store_growth(content, growth);
    bool is_restored = result < 0 && content_store_old_end(content, old_end);
    if (is_logged)
        logged_file_end_growth(content->logged, growth, result == 0);
    if (result < 0)
        undo_growth(content, growth, old_end, is_restored);
    return result;
}

int content_grow(struct content *content, struct growth growth, struct block_run old_end,
                 struct sealing *sealing)
{
    size_t inner_count = old_end.first - MIN(old_end.first, growth.run.first);
    if (inner_count > 0 && !sealing_finish(sealing))
        return -EIO;
    int result =
        inner_count > 0 ? content_rewrite(content, block_run_part(growth.run, 0, inner_count)) : 0;
    growth.run = block_run_part(growth.run, inner_count, SIZE_MAX);
    return result < 0 ? result : grow_from_last_block(content, &growth, old_end, sealing);
}

static int log_shrink(struct content *content, const void *last)
{
    return logged_file_begin_shrink(content->logged, *(const struct block_run *)last,
                                    content->stored_size);
}

/* If the store leaves the last block torn, the shrink holds, and waits in the log for the store. */
static int shrink_in_place(struct content *content, struct block_run last, bool is_logged)
{
    bool is_torn;
    int result = content_store_shrink(content, last, &is_torn);
    if (is_logged)
        logged_file_end_shrink(content->logged, result == 0, is_torn);
    else if (content->logged)
        logged_file_note_unlogged(content->logged);
    if (!is_torn || !content->settings.log || enter_log(content) < 0)
        return result;
    content_end_newness(content);
    logged_file_restore_end(content->logged, last, content->stored_size);
    return 0;
}

int content_shrink(struct content *content, struct block_run last)
{
    if (needs_no_log(content, last.first))
        return shrink_in_place(content, last, false);
    int result = log_change(content, log_shrink, &last);
    if (result != -ENOSPC && result != -EDQUOT)
        return result < 0 ? result : shrink_in_place(content, last, true);
    /* A disk that was too full for a log can still be emptied. The sync keeps the risk short. */
    content_end_newness(content);
    result = content->logged ? logged_file_settle(content->logged) : 0;
    if (result == 0)
        result = shrink_in_place(content, last, false);
    if (result == 0)
        content_note_late_error(content, backing_sync(content->fd, true));
    return result;
}

static int log_hole(struct content *content, const void *range)
{
    return logged_file_announce_hole(content->logged, *(const struct block_range *)range);
}

/* The store may commit a hole sooner than the sparse flag, and a crash would make it damage. */
int content_begin_punching(struct content *content, struct block_range range)
{
    content_end_newness(content);
    return content->settings.log ? log_change(content, log_hole, &range)
                                 : backing_sync(content->fd, true);
}

int content_end_punching(struct content *content)
{
    return content->logged ? logged_file_sync(content->logged, true) : 0;
}

int content_secure_filled_holes(struct content *content)
{
    return content->logged && !content->is_new ? logged_file_sync(content->logged, true) : 0;
}

int content_empty(struct content *content)
{
    int result = content->logged ? logged_file_empty(content->logged)
                                 : errno_result(ftruncate(content->fd, 0));
    if (result < 0)
        return result;
    content->had_bytes |= content->stored_size > 0;
    content->stored_size = 0;
    content_forget_replay(content);
    return 0;
}
