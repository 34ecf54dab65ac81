#include "fs/offline/rewrite/journal.h"

#include <fcntl.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "fs/offline/scan/access.h"
#include "fs/offline/scan/short_hash.h"
#include "fs/offline/scan/walk.h"
#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"

#define SLOT_COUNT (JOURNAL_MODE_SLOTS + JOURNAL_DIR_SLOTS)
#define BILLION 1000000000
/* One rename may give its two directories times that are a clock tick apart. */
#define DRAFT_SLACK_NANOSECONDS 20000000
#define OTHER_SLACK_NANOSECONDS 2000000000

enum {
    IN_USE_AT = 0,
    INODE_AT = 8,
    /* A mode's record. */
    MODE_AT = 16,
    WIDENED_AT = 20,
    /* A directory's record. */
    NAME_AT = 16,
    SECONDS_AT = 24,
    NANOSECONDS_AT = 32,
    SLACK_AT = 36,
    SINCE_AT = 40,
};

static int64_t nanoseconds_of(struct timespec time)
{
    const int64_t limit = INT64_MAX / BILLION / 2;
    return time.tv_sec < -limit || time.tv_sec > limit ? 0 : time.tv_sec * BILLION + time.tv_nsec;
}

/* Finds a directory again on a store whose inode numbers do not last. */
static uint64_t name_of(const struct dir *dir)
{
    return short_hash((struct span){dir->unpinned_iv, sizeof dir->unpinned_iv});
}

/* File systems within the vault number their files independently. Their devices may change at a
 * restart, and a record for one is then passed over. */
static uint64_t number_of(const struct journal *journal, const struct stat *status)
{
    return status->st_ino ^
           (status->st_dev == journal->device ? 0 : (uint64_t)status->st_dev << 32);
}

static int save(const struct journal *journal, size_t first, size_t count)
{
    return backing_write(journal->fd, journal->records[first], count * JOURNAL_RECORD_SIZE,
                         first * JOURNAL_RECORD_SIZE, NULL);
}

static int save_synced(const struct journal *journal, size_t first, size_t count)
{
    int result = save(journal, first, count);
    return result < 0 ? result : fsync_if_supported(journal->fd);
}

static int clear(struct journal *journal, size_t first, size_t count)
{
    memset(journal->records[first], 0, count * JOURNAL_RECORD_SIZE);
    return save(journal, first, count);
}

static void before_widening(void *context, const struct stat *status, mode_t widened)
{
    struct journal *journal = context;
    size_t slot = journal->next_mode_slot++;
    if (slot >= JOURNAL_MODE_SLOTS)
        return;
    uint8_t *record = journal->records[slot];
    record[IN_USE_AT] = 1;
    store_le64(record + INODE_AT, number_of(journal, status));
    store_le32(record + MODE_AT, status->st_mode & ALLPERMS);
    store_le32(record + WIDENED_AT, widened);
    (void)save_synced(journal, slot, 1);
}

static void after_widening(void *context)
{
    struct journal *journal = context;
    size_t slot = --journal->next_mode_slot;
    if (slot < JOURNAL_MODE_SLOTS)
        (void)clear(journal, slot, 1);
}

static void set_time(const struct dir *dir, struct timespec modified)
{
    (void)utimensat(AT_FDCWD, place_path((struct place){dir->fd, NULL}).text,
                    (struct timespec[]){{.tv_nsec = UTIME_OMIT}, modified}, 0);
}

struct narrowing {
    struct place place;
    mode_t mode;
};

static int narrow_now(void *context)
{
    const struct narrowing *narrowing = context;
    return backing_chmod(narrowing->place, narrowing->mode);
}

/* Widenings of a mode can nest, so they are undone from the last to the first. */
static void restore_mode(const struct journal *journal, const struct walked *node)
{
    mode_t mode = node->status.st_mode & ALLPERMS;
    for (size_t slot = JOURNAL_MODE_SLOTS; slot-- > 0;) {
        const uint8_t *record = journal->records[slot];
        if (record[IN_USE_AT] &&
            load_le64(record + INODE_AT) == number_of(journal, &node->status) &&
            load_le32(record + WIDENED_AT) == mode)
            mode &= load_le32(record + MODE_AT) | ~(mode_t)S_IRWXU;
    }
    if (mode != (node->status.st_mode & ALLPERMS))
        (void)access_entry(node->place, 0, narrow_now, &(struct narrowing){node->place, mode});
}

static const uint8_t *find_dir_record(const struct journal *journal, const struct walked *node)
{
    const uint8_t *found = NULL;
    uint64_t name = name_of(node->dir);
    int best = 0;
    for (size_t slot = JOURNAL_MODE_SLOTS; slot < SLOT_COUNT; slot++) {
        const uint8_t *record = journal->records[slot];
        int score = 2 * (load_le64(record + NAME_AT) == name) +
                    (load_le64(record + INODE_AT) == number_of(journal, &node->status));
        if (record[IN_USE_AT] && score > best) {
            found = record;
            best = score;
        }
    }
    return found;
}

/* Restores a directory's time only if the killed run changed it. A time from outside that run is
 * someone else's change. */
static int restore_time(void *context, const struct walked *node)
{
    const struct journal *journal = context;
    const uint8_t *record = node->dir ? find_dir_record(journal, node) : NULL;
    if (!record)
        return 0;
    int64_t modified = nanoseconds_of(node->status.st_mtim);
    int64_t slack = load_le32(record + SLACK_AT);
    if (modified + slack >= (int64_t)load_le64(record + SINCE_AT) &&
        modified - slack <= journal->last_work && load_le32(record + NANOSECONDS_AT) < BILLION)
        set_time(node->dir, (struct timespec){(time_t)load_le64(record + SECONDS_AT),
                                              load_le32(record + NANOSECONDS_AT)});
    return backing_sync_directory(node->dir->fd);
}

static int restore(void *context, const struct walked *node)
{
    restore_mode(context, node);
    return node->item->kind == ITEM_WORK ? WALK_SKIP : WALK_ENTER;
}

static int replay(struct journal *journal, struct vault *vault)
{
    bool is_empty = true;
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        is_empty = is_empty && !journal->records[slot][IN_USE_AT];
        if (slot < JOURNAL_MODE_SLOTS && journal->records[slot][IN_USE_AT])
            journal->next_mode_slot = slot + 1;
    }
    struct walker walker = {.visit = restore,
                            .leave = restore_time,
                            .context = journal,
                            .reporter = &(struct reporter){0},
                            .mends = true};
    int result = is_empty ? 0 : walk_vault(&walker, vault);
    journal->next_mode_slot = 0;
    return result;
}

/* A planted hard link would make us write to a file elsewhere. */
static int open_file(int work_fd)
{
    struct stat status;
    AUTO_CLOSE int fd =
        backing_open_file((struct place){work_fd, JOURNAL_FILE_NAME}, O_RDWR, &status);
    if (fd >= 0 && status.st_nlink <= 1)
        return take_descriptor(&fd);
    (void)unlinkat(work_fd, JOURNAL_FILE_NAME, 0);
    return errno_result(
        openat(work_fd, JOURNAL_FILE_NAME, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
}

int journal_open(struct journal *journal, struct vault *vault, int work_fd)
{
    *journal = (struct journal){
        .work_fd = work_fd, .fd = -1, .observer = {before_widening, after_widening, journal}};
    struct stat work;
    if (fstat(work_fd, &work) < 0)
        return -errno;
    journal->device = work.st_dev;
    journal->last_work = nanoseconds_of(work.st_mtim);
    journal->fd = open_file(work_fd);
    if (journal->fd < 0)
        return journal->fd;
    ssize_t size = backing_read(journal->fd, journal->records, sizeof journal->records, 0);
    if (size < 0)
        return (int)size;
    backing_observe_widening(&journal->observer);
    int result = replay(journal, vault);
    /* Writing it whole now means that a disk that fills later cannot stop a record. */
    if (result == 0)
        result = clear(journal, 0, SLOT_COUNT);
    if (result == 0)
        result = fsync_if_supported(journal->fd);
    return result < 0 ? result : backing_sync_directory(work_fd);
}

void journal_close(struct journal *journal)
{
    backing_observe_widening(NULL);
    cleanup_descriptor(&journal->fd);
    journal->fd = -1;
}

static int note_dir(struct journal *journal, size_t slot, struct changing_dir *changing,
                    int64_t since, uint32_t slack)
{
    uint8_t *record = journal->records[slot];
    struct stat status;
    if (fstat(changing->dir.fd, &status) < 0)
        return -errno;
    changing->modified = status.st_mtim;
    record[IN_USE_AT] = 1;
    store_le64(record + INODE_AT, number_of(journal, &status));
    store_le64(record + NAME_AT, name_of(&changing->dir));
    store_le64(record + SECONDS_AT, (uint64_t)status.st_mtim.tv_sec);
    store_le32(record + NANOSECONDS_AT, (uint32_t)status.st_mtim.tv_nsec);
    store_le32(record + SLACK_AT, slack);
    store_le64(record + SINCE_AT, (uint64_t)since);
    return 0;
}

int journal_begin(struct journal *journal, struct changing_dir *dirs, size_t count,
                  enum change_kind kind)
{
    /* The store's clock may not be ours. */
    struct stat work;
    (void)futimens(journal->work_fd, NULL);
    int result = errno_result(fstat(journal->work_fd, &work));
    for (size_t i = 0; i < count && result == 0; i++)
        result =
            note_dir(journal, JOURNAL_MODE_SLOTS + i, &dirs[i], nanoseconds_of(work.st_mtim),
                     kind == CHANGE_BY_DRAFTS ? DRAFT_SLACK_NANOSECONDS : OTHER_SLACK_NANOSECONDS);
    return result < 0 ? result : save_synced(journal, JOURNAL_MODE_SLOTS, count);
}

int journal_end(struct journal *journal, const struct changing_dir *dirs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        set_time(&dirs[i].dir, dirs[i].modified);
    int result = 0;
    for (size_t i = 0; i < count && result == 0; i++)
        result = backing_sync_directory(dirs[i].dir.fd);
    return result < 0 ? result : clear(journal, JOURNAL_MODE_SLOTS, count);
}
