#include "fs/vault/content/log/crash_log.h"

#include <string.h>

#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/log.h"

/* How long a block waits at most, and how long a turn lasts at most. */
#define SETTLE_SECONDS 1
#define TURN_MILLISECONDS 5000

/* Each holds a descriptor. With more, a closing writer waits until some have been synced. */
#define CLOSED_FILES_MAX 256

/* A store whose syncs go on failing must not be filled with logs. */
#define KEPT_LOGS_MAX 4

struct crash_log {
    struct crash_log_settings settings;
    struct log_writer writer;
    bool store_tells_cached;
    pthread_t thread;
    bool is_stopping; /* writer.lock */

    /* Held while a turn is ended or a log file is emptied. Taken before all other locks. */
    pthread_mutex_t turn_lock;

    /* Never held while waiting for the disk. */
    pthread_mutex_t table_lock;
    struct hash_table by_inode;
    LIST_HEAD(, logged_file) files;
    atomic_size_t file_count;
    atomic_size_t closed_count;

    /* Log files that a failed sync has made the only good copy of something. These need turn_lock.
     */
    bool must_keep_other;
    size_t kept_count;
    char *kept_names[KEPT_LOGS_MAX];
};

/* Needs table_lock. */
static struct logged_file *look_up(struct crash_log *log, const struct stat *status)
{
    for (struct hash_link *link = hash_first(&log->by_inode, status->st_ino); link;
         link = hash_next(link)) {
        struct logged_file *file = CONTAINER_OF(link, struct logged_file, by_inode);
        if (file->device == status->st_dev)
            return file;
    }
    return NULL;
}

/* Ends a hold, and frees a file that nothing needs. Returns the next one, held, if asked to. */
static struct logged_file *let_go(struct crash_log *log, struct logged_file *file, bool wants_next)
{
    pthread_mutex_lock(&log->table_lock);
    struct logged_file *next = wants_next ? LIST_NEXT(file, of_log) : NULL;
    if (next)
        next->holds++;
    /* With no owner and no other hold, nobody has the file's lock. */
    bool is_done = --file->holds == 0 && file->owners == 0 && !logged_file_has_records(file);
    if (is_done) {
        hash_remove(&log->by_inode, &file->by_inode);
        LIST_REMOVE(file, of_log);
        log->file_count--;
        log->closed_count--;
    }
    pthread_mutex_unlock(&log->table_lock);
    if (is_done && file->late_error < 0)
        log_line("a file that was closed could not be stored: %s", strerror(-file->late_error));
    if (is_done)
        logged_file_free(file);
    return next;
}

/* Visits all files, whatever each gives, and returns the first error. */
static int visit_files(struct crash_log *log,
                       int (*visit)(struct crash_log *, struct logged_file *))
{
    pthread_mutex_lock(&log->table_lock);
    struct logged_file *file = LIST_FIRST(&log->files);
    if (file)
        file->holds++;
    pthread_mutex_unlock(&log->table_lock);
    int first_error = 0;
    for (; file; file = let_go(log, file, true)) {
        int result = visit(log, file);
        first_error = first_error < 0 ? first_error : result;
    }
    return first_error;
}

static bool is_closed_and_deleted(struct crash_log *log, const struct logged_file *file)
{
    pthread_mutex_lock(&log->table_lock);
    bool is_closed = file->owners == 0;
    pthread_mutex_unlock(&log->table_lock);
    struct stat status;
    return is_closed && fstat(file->fd, &status) == 0 && status.st_nlink == 0;
}

static int abandon_if_deleted(struct crash_log *log, struct logged_file *file)
{
    if (is_closed_and_deleted(log, file))
        logged_file_abandon(file);
    return 0;
}

static int catch_up(struct crash_log *log, struct logged_file *file)
{
    (void)log;
    return logged_file_catch_up(file);
}

static int leave_last_turn(struct crash_log *log, struct logged_file *file)
{
    abandon_if_deleted(log, file);
    uint64_t turn = log->writer.turn - 1;
    bool was_in_turn = logged_file_is_in_turn(file, turn);
    int result = logged_file_leave_turn(file, turn);
    log->must_keep_other |= was_in_turn && file->has_failed_sync && file->failed_turn >= turn;
    return result;
}

/* Needs turn_lock. Fails while a file's blocks cannot be stored. */
static int empty_other_file(struct crash_log *log)
{
    struct log_writer *writer = &log->writer;
    pthread_mutex_lock(&writer->lock);
    bool is_in_use = writer->other_is_in_use;
    pthread_mutex_unlock(&writer->lock);
    int result = is_in_use ? visit_files(log, leave_last_turn) : 0;
    if (!is_in_use || result < 0)
        return result;
    struct log_file *file = &writer->files[(writer->turn + 1) % 2];
    bool keeps = log->must_keep_other && log->kept_count < KEPT_LOGS_MAX;
    log->must_keep_other = false;
    if (log_file_used(file) > 0 || file->error < 0)
        log_file_reset(file, keeps ? &log->kept_names[log->kept_count++] : NULL);
    pthread_mutex_lock(&writer->lock);
    writer->other_is_in_use = false;
    pthread_mutex_unlock(&writer->lock);
    return 0;
}

int crash_log_end_turn(struct crash_log *log, uint64_t turn)
{
    if (log->writer.turn != turn)
        return 0;
    pthread_mutex_lock(&log->turn_lock);
    int result = log->writer.turn == turn ? empty_other_file(log) : 0;
    if (result == 0 && log->writer.turn == turn)
        log_writer_next_turn(&log->writer);
    pthread_mutex_unlock(&log->turn_lock);
    return result;
}

static int finish_last_turn(struct crash_log *log)
{
    pthread_mutex_lock(&log->turn_lock);
    int result = empty_other_file(log);
    pthread_mutex_unlock(&log->turn_lock);
    return result;
}

/* This and the next three need writer.lock. */
static bool turn_is_due(const struct log_writer *writer)
{
    return log_writer_turn_is_long(writer) ||
           (writer->turn_began_at > 0 &&
            clock_milliseconds() - writer->turn_began_at >= TURN_MILLISECONDS);
}

static bool is_idle(const struct crash_log *log)
{
    return !log->is_stopping && log->writer.turn_began_at == 0 && !log->writer.other_is_in_use;
}

/* After a failure it waits the whole time, since trying again at once would fail again. */
static void wait_unless_urgent(struct crash_log *log, bool has_failed)
{
    struct log_writer *writer = &log->writer;
    struct timespec end;
    clock_gettime(CLOCK_MONOTONIC, &end);
    end.tv_sec += SETTLE_SECONDS;
    while (!log->is_stopping && (has_failed || !(writer->other_is_in_use || turn_is_due(writer))) &&
           pthread_cond_clockwait(&writer->changed, &writer->lock, CLOCK_MONOTONIC, &end) == 0)
        continue;
}

static void wait_for_work(struct crash_log *log, bool has_failed)
{
    wait_unless_urgent(log, has_failed);
    if (!is_idle(log))
        return;
    for (size_t i = 0; i < 2; i++)
        log_file_trim(&log->writer.files[i]);
    while (is_idle(log))
        pthread_cond_wait(&log->writer.changed, &log->writer.lock);
    wait_unless_urgent(log, false);
}

static void *tend(void *context)
{
    struct crash_log *log = context;
    struct log_writer *writer = &log->writer;
    for (int result = 0;;) {
        pthread_mutex_lock(&writer->lock);
        wait_for_work(log, result < 0);
        bool is_stopping = log->is_stopping;
        bool is_due = turn_is_due(writer);
        uint64_t turn = writer->turn;
        struct log_file *active = &writer->files[turn % 2];
        if (!is_stopping)
            (void)log_file_keep_named(active);
        struct log_mark end = {turn, writer->turn_began_at > 0 ? active->end : 0};
        pthread_mutex_unlock(&writer->lock);
        if (is_stopping)
            return NULL;
        (void)log_writer_sync(writer, end);
        (void)visit_files(log, catch_up);
        result = is_due ? crash_log_end_turn(log, turn) : 0;
        if (result == 0)
            result = finish_last_turn(log);
    }
}

static void destroy(struct crash_log *log, const bool keep[2])
{
    log_writer_destroy(&log->writer, keep);
    pthread_mutex_destroy(&log->turn_lock);
    pthread_mutex_destroy(&log->table_lock);
    free(log);
}

struct crash_log *crash_log_start(struct crash_log_settings settings)
{
    struct crash_log *log = malloc(sizeof *log);
    if (!log)
        return NULL;
    *log = (struct crash_log){.settings = settings,
                              .turn_lock = PTHREAD_MUTEX_INITIALIZER,
                              .table_lock = PTHREAD_MUTEX_INITIALIZER};
    log_writer_init(&log->writer, settings.root_fd, settings.store_is_local);
    log->writer.metadata_changes = 1;
    log->store_tells_cached = log->writer.files[0].store_tells_cached;
    if (pthread_create(&log->thread, NULL, tend, log) == 0)
        return log;
    destroy(log, (bool[]){false, false});
    return NULL;
}

static int leave_both_turns(struct crash_log *log, struct logged_file *file)
{
    int result = leave_last_turn(log, file);
    return result < 0 ? result : logged_file_leave_turn(file, log->writer.turn);
}

static void free_file(struct hash_link *link)
{
    logged_file_free(CONTAINER_OF(link, struct logged_file, by_inode));
}

bool crash_log_stop(struct crash_log *log)
{
    if (!log)
        return true;
    pthread_mutex_lock(&log->writer.lock);
    log->is_stopping = true;
    pthread_cond_signal(&log->writer.changed);
    pthread_mutex_unlock(&log->writer.lock);
    pthread_join(log->thread, NULL);

    (void)visit_files(log, leave_both_turns);
    /* Only a file that is stuck, or whose sync failed, is still there. */
    bool is_needed = log->file_count > 0;
    bool keep[2];
    for (size_t i = 0; i < 2; i++)
        keep[i] = is_needed && log_file_used(&log->writer.files[i]) > 0;
    for (size_t i = 0; i < log->kept_count; i++) {
        if (!is_needed && log->kept_names[i])
            log_file_unlink(log->settings.root_fd, log->kept_names[i]);
        free(log->kept_names[i]);
    }
    hash_clear(&log->by_inode, free_file);
    destroy(log, keep);
    return !is_needed;
}

static bool is_unchanged(const struct stat *a, const struct stat *b)
{
    return a->st_size == b->st_size && nanoseconds_of(a->st_ctim) == nanoseconds_of(b->st_ctim);
}

struct logged_file *crash_log_find(struct crash_log *log, int fd)
{
    struct stat status;
    if (log->closed_count == 0 || !log->settings.store_is_local || fstat(fd, &status) < 0)
        return NULL;
    pthread_mutex_lock(&log->table_lock);
    struct logged_file *file = look_up(log, &status);
    if (file && file->owners > 0)
        file = NULL;
    if (file) {
        file->owners++;
        log->closed_count--;
    }
    pthread_mutex_unlock(&log->table_lock);
    if (file && !is_unchanged(&status, &file->status_at_close))
        logged_file_note_change(file);
    return file;
}

int crash_log_add(struct crash_log *log, struct logged_file **added, int fd)
{
    *added = crash_log_find(log, fd);
    if (*added)
        return 0;
    int result = logged_file_new(added, &log->writer, fd, log->settings.is_shared);
    if (result < 0)
        return result;
    struct logged_file *file = *added;
    file->owners = 1;
    pthread_mutex_lock(&log->table_lock);
    hash_insert(&log->by_inode, &file->by_inode, file->inode);
    LIST_INSERT_HEAD(&log->files, file, of_log);
    log->file_count++;
    pthread_mutex_unlock(&log->table_lock);
    return 0;
}

void crash_log_release(struct crash_log *log, struct logged_file *file)
{
    (void)logged_file_settle(file);
    /* A remote store may act on the last close, and cannot remove the directory of an open file. */
    if (!log->settings.store_is_local)
        logged_file_sync_and_forget(file);
    logged_file_identify(file, NULL);
    if (fstat(file->fd, &file->status_at_close) < 0)
        file->status_at_close = (struct stat){.st_nlink = 1};
    if (file->status_at_close.st_nlink == 0)
        logged_file_abandon(file);
    pthread_mutex_lock(&log->table_lock);
    file->owners--;
    file->holds++;
    log->closed_count++;
    pthread_mutex_unlock(&log->table_lock);
    let_go(log, file, false);
    if (log->closed_count >= CLOSED_FILES_MAX && crash_log_end_turn(log, log->writer.turn) == 0)
        (void)finish_last_turn(log);
}

uint64_t crash_log_turn(const struct crash_log *log)
{
    return log->writer.turn;
}

bool crash_log_store_tells_cached(const struct crash_log *log)
{
    return log->store_tells_cached;
}

void crash_log_correct_status(struct crash_log *log, struct stat *status)
{
    if (!log || log->file_count == 0 || !S_ISREG(status->st_mode))
        return;
    pthread_mutex_lock(&log->table_lock);
    const struct logged_file *file = look_up(log, status);
    uint64_t written_at = file ? file->written_at : 0;
    uint64_t size = file ? file->waiting_size : 0;
    bool waits = file && file->waiting_count > 0;
    pthread_mutex_unlock(&log->table_lock);
    if (size > 0)
        status->st_size = (off_t)size;
    /* The status may be from just before the blocks were stored. */
    if (written_at > nanoseconds_of(status->st_ctim))
        status->st_mtim = status->st_ctim = timespec_of(written_at);
    else if (waits && written_at > nanoseconds_of(status->st_mtim))
        status->st_mtim = timespec_of(written_at);
}

void crash_log_note_metadata(struct crash_log *log)
{
    if (log)
        log->writer.metadata_changes++;
}

void crash_log_drop_deleted(struct crash_log *log)
{
    if (log && log->closed_count > 0)
        (void)visit_files(log, abandon_if_deleted);
}
