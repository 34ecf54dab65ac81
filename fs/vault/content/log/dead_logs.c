#include "fs/vault/content/log/dead_logs.h"

#include <fcntl.h>
#include <string.h>
#include <sys/param.h>

#include "crypto/base/bytes.h"
#include "fs/store/backing.h"
#include "fs/store/durability.h"
#include "fs/store/file_lock.h"
#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/folder_scan.h"
#include "fs/util/log.h"
#include "fs/vault/content/log/log_file.h"

#define REFRESH_MILLISECONDS 1000

/* A living mount empties its log a few seconds after the last record. */
#define STILL_MILLISECONDS 8000

struct dead_log {
    int fd;
    struct stat status;
    char name[NAME_MAX + 1];
};

struct dead_logs {
    int root_fd;
    atomic_bool has_records;
    /* Guards all below. */
    pthread_mutex_t lock;
    int64_t scanned_at;
    bool has_said_limit;
    size_t log_count;
    struct dead_log *logs[DEAD_LOGS_MAX];
    /* Sorted by file, then by time. */
    struct record_place *places;
    size_t place_count;
    size_t capacity;
    /* Sorted, each once. A 0 among them stands for any. */
    uint64_t *inodes;
    size_t inode_count;
};

static int compare_numbers(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static int compare_inodes(const void *a, const void *b)
{
    return compare_numbers(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* A notice of a sync has the time of the last record that it ends. */
static int compare_places(const void *first, const void *second)
{
    const struct record_place *a = first;
    const struct record_place *b = second;
    int order = compare_numbers(a->digest_start, b->digest_start);
    if (order == 0)
        order = compare_numbers(a->time, b->time);
    return order != 0 ? order : a->is_sync_notice - b->is_sync_notice;
}

static bool add_place(struct dead_logs *logs, struct record_place place)
{
    if (logs->place_count == logs->capacity) {
        size_t capacity = MAX(2 * logs->capacity, 256);
        void *grown = capacity <= DEAD_RECORDS_MAX
                          ? reallocarray(logs->places, capacity, sizeof *logs->places)
                          : NULL;
        if (!grown)
            return false;
        logs->places = grown;
        logs->capacity = capacity;
    }
    logs->places[logs->place_count++] = place;
    return true;
}

/* Gives 0 for a log that has no record, which is also what a torn head means. */
static int read_head(int fd, struct log_head *head)
{
    uint8_t bytes[LOG_HEAD_SIZE];
    ssize_t count = backing_read(fd, bytes, sizeof bytes, 0);
    if (count < (ssize_t)sizeof bytes)
        return count < 0 ? (int)count : 0;
    enum verdict verdict = log_head_read(head, bytes);
    return verdict == VERDICT_NEWER ? -EPROTONOSUPPORT : verdict == VERDICT_OK;
}

/* Gives 1 if a record of the head's epoch starts at the offset. A power cut may leave the sector
 * behind the last one unreadable. */
static int peek(int fd, const struct log_head *head, uint64_t offset, struct log_record *record)
{
    uint8_t fields[LOG_FIELDS_SIZE];
    ssize_t count =
        offset < LOG_FILE_SIZE_MAX ? backing_read(fd, fields, sizeof fields, offset) : 0;
    if (count < (ssize_t)sizeof fields)
        return count < 0 && count != -EIO ? (int)count : 0;
    return log_record_peek(record, fields, head->epoch);
}

static int index_log(struct dead_logs *logs, const struct dead_log *log)
{
    struct log_head head;
    int result = read_head(log->fd, &head);
    bool is_original = result > 0 && head.inode == log->status.st_ino && head.birth_time > 0 &&
                       head.birth_time == backing_birth_time(log->fd);
    struct log_record record;
    for (uint64_t offset = LOG_HEAD_SIZE;
         result > 0 && (result = peek(log->fd, &head, offset, &record)) > 0;
         offset += log_record_front_size(&record) + record.blocks_size) {
        struct record_place place = {.digest_start = load_le64(record.digest.bytes),
                                     .time = record.time,
                                     .inode = is_original ? record.inode : 0,
                                     .fd = log->fd,
                                     .offset = (uint32_t)offset,
                                     .is_sync_notice = record.kind == LOG_SYNCED};
        if (!add_place(logs, place))
            return -E2BIG;
    }
    return result;
}

/* Negative for what is no log, or the log of a mount that lives. */
static int open_dead(int root_fd, const char *name, struct stat *status)
{
    if (strncmp(name, LOG_FILE_PREFIX, sizeof LOG_FILE_PREFIX - 1) != 0)
        return -1;
    AUTO_CLOSE int fd = backing_open_file((struct place){root_fd, name}, O_RDONLY, status);
    return fd < 0 || file_is_locked_by_another(fd, LOCK_BYTE_WRITER) ? -1 : take_descriptor(&fd);
}

static bool is_loaded(const struct dead_logs *logs, const char *name)
{
    for (size_t i = 0; i < logs->log_count; i++) {
        if (strcmp(logs->logs[i]->name, name) == 0)
            return true;
    }
    return false;
}

static void say_unread(struct dead_logs *logs, const char *name, int error)
{
    if (logs->has_said_limit)
        return;
    logs->has_said_limit = true;
    const char *reason = error == -EPROTONOSUPPORT ? "it has a newer format" : strerror(-error);
    log_line("the crash log %s is not read: %s", name,
             error == -E2BIG ? "there are too many for one run" : reason);
}

static bool load_log(const char *name, void *context)
{
    struct dead_logs *logs = context;
    struct stat status;
    AUTO_CLOSE int fd = is_loaded(logs, name) ? -1 : open_dead(logs->root_fd, name, &status);
    AUTO_FREE struct dead_log *log = fd < 0 ? NULL : malloc(sizeof *log);
    if (!log)
        return true;
    *log = (struct dead_log){.fd = fd, .status = status};
    memcpy(log->name, name, MIN(strlen(name), NAME_MAX));
    size_t count_before = logs->place_count;
    int result = logs->log_count < DEAD_LOGS_MAX ? index_log(logs, log) : -E2BIG;
    if (result < 0) {
        logs->place_count = count_before;
        say_unread(logs, name, result);
    } else if (logs->place_count > count_before) {
        take_descriptor(&fd);
        logs->logs[logs->log_count++] = log;
        log = NULL;
    }
    return true;
}

static void list_inodes(struct dead_logs *logs)
{
    free(logs->inodes);
    logs->inode_count = 0;
    logs->inodes = calloc(logs->place_count, sizeof *logs->inodes);
    if (!logs->inodes)
        return;
    for (size_t i = 0; i < logs->place_count; i++)
        logs->inodes[i] = logs->places[i].inode;
    qsort(logs->inodes, logs->place_count, sizeof *logs->inodes, compare_inodes);
    for (size_t i = 0; i < logs->place_count; i++) {
        if (i == 0 || logs->inodes[i] != logs->inodes[i - 1])
            logs->inodes[logs->inode_count++] = logs->inodes[i];
    }
}

static void scan(struct dead_logs *logs)
{
    size_t count_before = logs->place_count;
    (void)scan_folder(logs->root_fd, load_log, logs);
    if (logs->place_count == count_before)
        return;
    qsort(logs->places, logs->place_count, sizeof *logs->places, compare_places);
    list_inodes(logs);
    logs->has_records = true;
}

struct dead_logs *dead_logs_load(int root_fd)
{
    struct dead_logs *logs = malloc(sizeof *logs);
    if (!logs)
        return NULL;
    *logs = (struct dead_logs){.root_fd = root_fd, .lock = PTHREAD_MUTEX_INITIALIZER};
    scan(logs);
    return logs;
}

void dead_logs_free(struct dead_logs *logs)
{
    if (!logs)
        return;
    for (size_t i = 0; i < logs->log_count; i++) {
        close(logs->logs[i]->fd);
        free(logs->logs[i]);
    }
    free(logs->places);
    free(logs->inodes);
    pthread_mutex_destroy(&logs->lock);
    free(logs);
}

void dead_logs_refresh(struct dead_logs *logs)
{
    pthread_mutex_lock(&logs->lock);
    if (logs->scanned_at == 0 || clock_milliseconds() - logs->scanned_at >= REFRESH_MILLISECONDS) {
        scan(logs);
        logs->scanned_at = clock_milliseconds();
    }
    pthread_mutex_unlock(&logs->lock);
}

bool dead_logs_have_records(const struct dead_logs *logs)
{
    return logs->has_records;
}

static bool knows_inodes(const struct dead_logs *logs)
{
    return logs->inode_count > 0 && logs->inodes[0] != 0;
}

bool dead_logs_may_concern(struct dead_logs *logs, uint64_t inode)
{
    if (!logs->has_records)
        return false;
    pthread_mutex_lock(&logs->lock);
    bool may = !knows_inodes(logs) ||
               bsearch(&inode, logs->inodes, logs->inode_count, sizeof inode, compare_inodes);
    pthread_mutex_unlock(&logs->lock);
    return may;
}

static size_t first_place_from(const struct dead_logs *logs, uint64_t digest_start)
{
    size_t low = 0;
    for (size_t high = logs->place_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (logs->places[middle].digest_start < digest_start)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

ssize_t dead_logs_find(struct dead_logs *logs, const struct header_digest *digest, uint64_t inode,
                       struct record_place **places)
{
    uint64_t start = load_le64(digest->bytes);
    pthread_mutex_lock(&logs->lock);
    size_t first = first_place_from(logs, start);
    size_t end = first;
    while (end < logs->place_count && logs->places[end].digest_start == start)
        end++;
    *places = end > first ? calloc(end - first, sizeof **places) : NULL;
    ssize_t count = end > first && !*places ? -ENOMEM : 0;
    for (size_t i = first; *places && i < end; i++) {
        if (logs->places[i].inode == 0 || logs->places[i].inode == inode)
            (*places)[count++] = logs->places[i];
    }
    pthread_mutex_unlock(&logs->lock);
    return count;
}

size_t dead_logs_file_count(struct dead_logs *logs)
{
    pthread_mutex_lock(&logs->lock);
    size_t count = knows_inodes(logs) ? logs->inode_count : SIZE_MAX;
    pthread_mutex_unlock(&logs->lock);
    return count;
}

int dead_logs_sync(struct dead_logs *logs)
{
    pthread_mutex_lock(&logs->lock);
    int result = 0;
    for (size_t i = 0; i < logs->log_count && result == 0; i++)
        result = backing_sync(logs->logs[i]->fd, true);
    pthread_mutex_unlock(&logs->lock);
    return result < 0 ? result : backing_sync_directory(logs->root_fd);
}

static void forget_records(struct dead_logs *logs)
{
    logs->place_count = logs->inode_count = 0;
    logs->has_records = false;
}

static bool is_as_loaded(const struct dead_logs *logs, const struct dead_log *log)
{
    struct stat now;
    return backing_stat((struct place){logs->root_fd, log->name}, &now) == 0 &&
           nanoseconds_of(now.st_mtim) == nanoseconds_of(log->status.st_mtim);
}

bool dead_logs_stay_still(struct dead_logs *logs)
{
    pthread_mutex_lock(&logs->lock);
    uint64_t newest = 0;
    for (size_t i = 0; i < logs->log_count; i++)
        newest = MAX(newest, nanoseconds_of(logs->logs[i]->status.st_mtim));
    uint64_t now = clock_nanoseconds(CLOCK_REALTIME);
    uint64_t age = (now - MIN(newest, now)) / 1000000;
    if (age < STILL_MILLISECONDS)
        sleep_milliseconds(STILL_MILLISECONDS - (int64_t)age);
    bool is_still = true;
    for (size_t i = 0; i < logs->log_count; i++)
        is_still &= is_as_loaded(logs, logs->logs[i]);
    if (!is_still)
        forget_records(logs);
    pthread_mutex_unlock(&logs->lock);
    return is_still;
}

static bool remove_if_empty(const char *name, void *context)
{
    const struct dead_logs *logs = context;
    struct stat status;
    AUTO_CLOSE int fd = open_dead(logs->root_fd, name, &status);
    struct log_head head;
    struct log_record record;
    int result = fd < 0 ? fd : read_head(fd, &head);
    if (result > 0)
        result = peek(fd, &head, LOG_HEAD_SIZE, &record);
    if (result == 0) {
        close(take_descriptor(&fd));
        log_file_unlink(logs->root_fd, name);
    }
    return true;
}

void dead_logs_remove_empty(struct dead_logs *logs)
{
    (void)scan_folder(logs->root_fd, remove_if_empty, logs);
}

void dead_logs_remove(struct dead_logs *logs)
{
    while (logs->log_count > 0) {
        AUTO_FREE struct dead_log *log = logs->logs[--logs->log_count];
        close(log->fd);
        log_file_unlink(logs->root_fd, log->name);
    }
    forget_records(logs);
    (void)backing_sync_directory(logs->root_fd);
}
