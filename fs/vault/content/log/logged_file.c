#include "fs/vault/content/log/logged_file_private.h"

#include <fcntl.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"
#include "fs/store/durability.h"
#include "fs/util/cleanup.h"

int logged_file_new(struct logged_file **file, struct log_writer *writer, int fd, bool is_shared)
{
    struct stat status;
    AUTO_CLOSE int own_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (own_fd < 0 || fstat(fd, &status) < 0)
        return -errno;
    *file = malloc(sizeof **file);
    if (!*file)
        return -ENOMEM;
    **file = (struct logged_file){
        .writer = writer,
        .fd = take_descriptor(&own_fd),
        .device = status.st_dev,
        .inode = status.st_ino,
        .is_shared = is_shared,
        .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
        .drain_lock = PTHREAD_MUTEX_INITIALIZER,
        .has_unlogged_changes = true,
    };
    return 0;
}

void logged_file_publish_waiting(struct logged_file *file)
{
    size_t count = overlay_block_count(&file->waiting);
    file->writer->waiting_blocks += count - file->waiting_count;
    file->waiting_size = file->waiting.has_size ? file->waiting.size : 0;
    file->waiting_count = count;
    file->is_stuck &= count > 0;
}

static void drop_waiting(struct logged_file *file)
{
    logged_file_await_drain(file);
    overlay_clear(&file->waiting);
    logged_file_publish_waiting(file);
}

void logged_file_free(struct logged_file *file)
{
    drop_waiting(file);
    close(file->fd);
    secret_wipe(&file->identity, sizeof file->identity);
    pthread_mutex_destroy(&file->drain_lock);
    pthread_rwlock_destroy(&file->lock);
    free(file);
}

static void note_change(struct logged_file *file)
{
    file->has_unlogged_changes = true;
    file->growth_bound = 0;
    file->written_at = 0;
    file->change_count++;
}

void logged_file_note_change(struct logged_file *file)
{
    pthread_rwlock_wrlock(&file->lock);
    note_change(file);
    pthread_rwlock_unlock(&file->lock);
}

void logged_file_note_unlogged(struct logged_file *file)
{
    pthread_rwlock_wrlock(&file->lock);
    file->has_unlogged_changes = true;
    file->change_count++;
    pthread_rwlock_unlock(&file->lock);
}

uint64_t logged_file_next_waiting(struct logged_file *file, uint64_t index)
{
    pthread_rwlock_rdlock(&file->lock);
    uint64_t next = overlay_next_block(&file->waiting, index);
    pthread_rwlock_unlock(&file->lock);
    return next;
}

void logged_file_identify(struct logged_file *file, const struct log_identity *identity)
{
    pthread_rwlock_wrlock(&file->lock);
    if (!identity) {
        secret_wipe(&file->identity.key, sizeof file->identity.key);
        /* Without the key, no record can say that the file was synced. */
        file->last_record_time = 0;
    } else {
        if (memcmp(&identity->digest, &file->identity.digest, sizeof identity->digest) != 0) {
            drop_waiting(file);
            note_change(file);
            file->last_record_time = 0;
        }
        file->identity = *identity;
    }
    pthread_rwlock_unlock(&file->lock);
}

ssize_t logged_file_read(struct logged_file *file, uint8_t *buffer, size_t size, uint64_t index)
{
    /* Only the owner adds blocks, and not while it reads. */
    if (file->waiting_count == 0)
        return backing_read(file->fd, buffer, size, stored_offset_of_block(index));
    pthread_rwlock_rdlock(&file->lock);
    ssize_t count = overlay_read(&file->waiting, file->fd, buffer, size, index);
    pthread_rwlock_unlock(&file->lock);
    return count;
}

int logged_file_append(struct logged_file *file, struct log_record *record, struct block_run blocks)
{
    record->digest = file->identity.digest;
    record->inode = file->inode;
    if (record->time == 0)
        record->time = log_writer_time(file->writer);
    struct log_mark mark;
    int result = log_writer_append(file->writer, record, &file->identity.key, blocks, &mark);
    if (result < 0)
        return result;
    file->marks[mark.turn % 2] = mark;
    file->last_record_time = record->time;
    file->change_count++;
    return 0;
}

int logged_file_sync_marks(const struct logged_file *file, const struct log_mark marks[2])
{
    int result = log_writer_sync(file->writer, marks[0]);
    return result < 0 ? result : log_writer_sync(file->writer, marks[1]);
}

int logged_file_sync_records(struct logged_file *file)
{
    int result = logged_file_sync_marks(file, file->marks);
    if (result == 0)
        return 0;
    logged_file_await_drain(file);
    /* A stuck overlay may be all that holds a torn block whole. */
    if (file->waiting_count > 0 && !file->is_stuck) {
        file->late_error = result;
        drop_waiting(file);
    }
    note_change(file);
    for (size_t i = 0; i < 2; i++) {
        /* The failure is reported once. The file stays in the turn, to be synced at its end. */
        if (file->writer->files[i].error < 0 && file->marks[i].position > 0)
            file->marks[i].position = LOG_POSITION_DURABLE;
    }
    return result;
}

bool logged_file_has_other_header(const struct logged_file *file)
{
    uint8_t tail[HEADER_TAIL_SIZE];
    ssize_t count = backing_read(file->fd, tail, sizeof tail, HEADER_SIZE - sizeof tail);
    return count >= 0 && ((size_t)count < sizeof tail ||
                          memcmp(tail, file->identity.header_tail, sizeof tail) != 0);
}

int logged_file_settle_locked(struct logged_file *file)
{
    if (file->waiting_count == 0)
        return 0;
    int result = logged_file_sync_records(file);
    if (result < 0)
        return result;
    logged_file_await_drain(file);
    if (logged_file_has_other_header(file)) {
        drop_waiting(file);
        file->late_error = -EIO;
        return -EIO;
    }
    result = overlay_apply(&file->waiting, file->fd);
    /* A torn block is whole only in the log, and many a failure passes at once. */
    if (result < 0)
        result = overlay_apply(&file->waiting, file->fd);
    file->is_stuck = result < 0;
    logged_file_publish_waiting(file);
    return result;
}

/* Readers need the lock, so the wait for the disk comes before it is taken. */
static void lock_with_records_synced(struct logged_file *file)
{
    pthread_rwlock_rdlock(&file->lock);
    const struct log_mark marks[] = {file->marks[0], file->marks[1]};
    pthread_rwlock_unlock(&file->lock);
    (void)logged_file_sync_marks(file, marks);
    pthread_rwlock_wrlock(&file->lock);
}

int logged_file_settle(struct logged_file *file)
{
    if (file->waiting_count == 0)
        return 0;
    lock_with_records_synced(file);
    int result = logged_file_settle_locked(file);
    pthread_rwlock_unlock(&file->lock);
    return result;
}

int logged_file_catch_up(struct logged_file *file)
{
    return logged_file_drain(file) ? 0 : logged_file_settle(file);
}

static int sync_backing(struct logged_file *file, bool data_only)
{
    int result = backing_sync(file->fd, data_only);
    if (result < 0) {
        file->late_error = result;
        file->failed_turn = file->writer->turn;
        file->has_failed_sync = true;
    }
    return result;
}

/* The file is durable as it is. Saying so in the log is not needed for safety, but from then on
 * a cut or altered file is no longer taken for the work of a crash. */
static void note_synced(struct logged_file *file)
{
    if (file->has_failed_sync)
        return;
    struct log_record record = {.kind = LOG_SYNCED, .time = file->last_record_time};
    if (record.time > 0 && logged_file_append(file, &record, (struct block_run){0}) == 0)
        file->last_record_time = 0;
    file->growth_bound = 0;
    file->has_unlogged_changes = file->is_shared;
    file->guards_old_bytes = false;
}

int logged_file_sync_in_place(struct logged_file *file)
{
    int result = logged_file_settle_locked(file);
    if (result == 0)
        result = sync_backing(file, true);
    if (result == 0)
        note_synced(file);
    return result;
}

/* Takes the exclusive lock held, and releases it. Reads and changes go on during the wait. */
static int sync_and_unlock(struct logged_file *file, bool data_only)
{
    int result = logged_file_settle_locked(file);
    uint64_t change_count = file->change_count;
    uint64_t metadata_changes = file->writer->metadata_changes;
    pthread_rwlock_unlock(&file->lock);
    if (result == 0)
        result = sync_backing(file, data_only);
    if (result < 0)
        return result;
    pthread_rwlock_wrlock(&file->lock);
    if (file->change_count == change_count)
        note_synced(file);
    if (!data_only)
        file->synced_metadata_changes = metadata_changes;
    pthread_rwlock_unlock(&file->lock);
    return 0;
}

static bool log_holds_all_changes(const struct logged_file *file, bool data_only)
{
    return !file->has_unlogged_changes && !file->has_failed_sync && file->guards_old_bytes &&
           (data_only || file->synced_metadata_changes == file->writer->metadata_changes);
}

int logged_file_sync(struct logged_file *file, bool data_only)
{
    pthread_rwlock_rdlock(&file->lock);
    bool needs_log = file->waiting_count > 0 || log_holds_all_changes(file, data_only);
    pthread_rwlock_unlock(&file->lock);
    if (needs_log)
        lock_with_records_synced(file);
    else
        pthread_rwlock_wrlock(&file->lock);
    if (!log_holds_all_changes(file, data_only))
        return sync_and_unlock(file, data_only);
    int result = logged_file_sync_records(file);
    if (result == 0)
        result = logged_file_settle_locked(file);
    pthread_rwlock_unlock(&file->lock);
    return result;
}

bool logged_file_is_in_turn(struct logged_file *file, uint64_t turn)
{
    pthread_rwlock_rdlock(&file->lock);
    bool is_in_turn = file->marks[turn % 2].position > 0;
    pthread_rwlock_unlock(&file->lock);
    return is_in_turn;
}

/* Fails only if blocks are stuck. What a failed sync of the log has lost is reported, and holds
 * nothing up. */
static int settle_for_leaving(struct logged_file *file)
{
    lock_with_records_synced(file);
    (void)logged_file_sync_records(file);
    int result = logged_file_settle_locked(file);
    bool is_stuck = file->is_stuck;
    pthread_rwlock_unlock(&file->lock);
    return is_stuck ? result : 0;
}

int logged_file_leave_turn(struct logged_file *file, uint64_t turn)
{
    if (!logged_file_is_in_turn(file, turn))
        return 0;
    int result = logged_file_drain(file) ? 0 : settle_for_leaving(file);
    if (result < 0)
        return result;
    (void)sync_backing(file, true);
    /* A growth that went on meanwhile has a record in the next turn, which now takes over. */
    lock_with_records_synced(file);
    file->marks[turn % 2].position = 0;
    if (file->marks[(turn + 1) % 2].position == 0) {
        file->last_record_time = 0;
        file->guards_old_bytes = false;
    }
    pthread_rwlock_unlock(&file->lock);
    return 0;
}

void logged_file_sync_and_forget(struct logged_file *file)
{
    if (!logged_file_has_records(file))
        return;
    pthread_rwlock_wrlock(&file->lock);
    if (logged_file_sync_in_place(file) == 0)
        file->marks[0].position = file->marks[1].position = 0;
    pthread_rwlock_unlock(&file->lock);
}

void logged_file_abandon(struct logged_file *file)
{
    pthread_rwlock_wrlock(&file->lock);
    /* The deletion may not be durable yet, and a crash would bring the file back. */
    if (file->guards_old_bytes && logged_file_settle_locked(file) == 0)
        (void)backing_sync(file->fd, true);
    drop_waiting(file);
    file->has_failed_sync = false;
    file->marks[0].position = file->marks[1].position = 0;
    pthread_rwlock_unlock(&file->lock);
}

int logged_file_empty(struct logged_file *file)
{
    pthread_rwlock_wrlock(&file->lock);
    logged_file_await_drain(file);
    int result = errno_result(ftruncate(file->fd, 0));
    if (result == 0) {
        drop_waiting(file);
        note_change(file);
        file->last_record_time = 0;
    }
    pthread_rwlock_unlock(&file->lock);
    return result;
}

bool logged_file_has_records(struct logged_file *file)
{
    return logged_file_is_in_turn(file, 0) || logged_file_is_in_turn(file, 1) ||
           file->waiting_count > 0 || file->has_failed_sync;
}
