/* Reading a file through the logs of mounts that died, and mending it from them. */
#include "fs/vault/content/content_private.h"

#include <string.h>
#include <unistd.h>

#include "fs/store/backing.h"
#include "fs/store/durability.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/vault/content/log/replay.h"

/* A store's clock may lag ours by a few of its ticks. */
#define CLOCK_SLACK_NANOSECONDS ((uint64_t)50 * 1000 * 1000)

static void *load_dead_logs(struct vault *vault)
{
    return dead_logs_load(vault_root_fd(vault));
}

static void free_dead_logs(void *logs)
{
    dead_logs_free(logs);
}

struct dead_logs *content_dead_logs(struct vault *vault)
{
    return vault_attachment(vault, load_dead_logs, free_dead_logs);
}

/* header stands in for the stored one if it is set. Gives the number of records. */
static ssize_t find_records(struct dead_logs *logs, int fd, const struct stat *status,
                            const uint8_t *header, struct record_place **places)
{
    if ((uint64_t)status->st_size < HEADER_SIZE || !dead_logs_may_concern(logs, status->st_ino))
        return 0;
    uint8_t stored[HEADER_SIZE] = {0};
    ssize_t count = header ? 0 : backing_read(fd, stored, sizeof stored, 0);
    struct header_digest digest;
    if (count < 0 || header_digest(&digest, header ? header : stored) != VERDICT_OK)
        return count < 0 ? count : 0;
    return dead_logs_find(logs, &digest, status->st_ino, places);
}

int content_has_crash_records(struct vault *vault, int fd, const struct stat *status)
{
    struct dead_logs *logs = content_dead_logs(vault);
    AUTO_FREE struct record_place *places = NULL;
    ssize_t count = logs ? find_records(logs, fd, status, NULL, &places) : -ENOMEM;
    return count < 0 ? (int)count : count > 0;
}

void content_forget_replay(struct content *content)
{
    overlay_clear(&content->replayed);
    content->replayed_write_time = 0;
    content->must_replay = false;
}

static int plan(struct content *content, const struct record_place *places, size_t count)
{
    int result = content->has_keys ? 0 : content_open_keys(content);
    if (result < 0)
        return result;
    AUTO_HISTORY struct history history;
    result = history_read(&history, places, count, &content->keys);
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    struct crashed_file file = {content->fd, content->stored_size, content_is_sparse(content),
                                borrowed.cipher};
    if (result == 0)
        result = borrowed.cipher ? replay_plan(&content->replayed, &file, &history) : -ENOMEM;
    content_return_cipher(content, borrowed);
    content->replayed_write_time = history.time;
    content->stored_size = content_meant_size(content, content->stored_size);
    if (content->stored_size == 0)
        content_drop_keys(content);
    return result;
}

static int replay(struct content *content, struct dead_logs *logs)
{
    struct stat status;
    if (fstat(content->fd, &status) < 0)
        return -errno;
    content->stored_size = content_meant_size(content, (uint64_t)status.st_size);
    content->replayed_change_time = nanoseconds_of(status.st_ctim);
    content->replayed_backing_size = (uint64_t)status.st_size;
    /* What this mount has waiting is newer than any dead mount's records. */
    if (content->logged && content->logged->waiting_count > 0)
        return 0;
    AUTO_FREE struct record_place *places = NULL;
    ssize_t count = find_records(logs, content->fd, &status, content->settings.header, &places);
    return count <= 0 ? (int)count : plan(content, places, (size_t)count);
}

int content_replay(struct content *content)
{
    struct dead_logs *logs = content_dead_logs(content->settings.vault);
    bool had_overlay = !overlay_is_empty(&content->replayed);
    content_forget_replay(content);
    int result = logs ? 0 : -ENOMEM;
    if (logs && (had_overlay || dead_logs_have_records(logs)))
        result = replay(content, logs);
    content->must_replay = result < 0;
    return result;
}

void content_replay_if_changed(struct content *content, const struct stat *status)
{
    if (!overlay_is_empty(&content->replayed) &&
        (content->replayed_change_time != nanoseconds_of(status->st_ctim) ||
         content->replayed_backing_size != (uint64_t)status->st_size))
        (void)content_replay(content);
}

bool content_find_new_crash(struct content *content)
{
    struct dead_logs *logs = content_dead_logs(content->settings.vault);
    if (logs)
        dead_logs_refresh(logs);
    /* Both give the exclusive lock. With -o shared, a change would need a writable descriptor. */
    enum content_access access = content->settings.shared ? CONTENT_READ : CONTENT_CHANGE;
    if (!logs || !dead_logs_have_records(logs) || content_begin(content, access) < 0)
        return false;
    /* Each damaged block would otherwise cost a new plan. */
    bool is_due = clock_milliseconds() - content->searched_at >= 1000 || content->searched_at == 0;
    bool is_found = is_due && overlay_is_empty(&content->replayed) &&
                    content_replay(content) == 0 && !overlay_is_empty(&content->replayed);
    if (is_due)
        content->searched_at = clock_milliseconds();
    content_end(content);
    return is_found;
}

/* The order lets a second crash be mended like the first. After kill -9 the logs themselves may be
 * only in the cache. A new end is written only once the blocks behind it are gone for good. */
static int store_replayed(struct content *content)
{
    struct overlay *replayed = &content->replayed;
    int result = dead_logs_sync(content_dead_logs(content->settings.vault));
    if (result == 0 && replayed->has_size)
        result = errno_result(ftruncate(content->fd, (off_t)replayed->size));
    if (result == 0 && replayed->has_size)
        result = backing_sync(content->fd, true);
    if (result == 0)
        result = overlay_apply(replayed, content->fd);
    content_end_newness(content);
    return result < 0 ? result : backing_sync(content->fd, false);
}

int content_mend_locked(struct content *content)
{
    int result = content->must_replay ? content_replay(content) : 0;
    if (result < 0 || overlay_is_empty(&content->replayed))
        return result;
    result = store_replayed(content);
    return result < 0 ? result : 1;
}

/* The blocks of a write may reach the disk though the inode, with its new times, does not. */
static bool has_time_from_before_writes(const struct content *content)
{
    return !overlay_is_empty(&content->replayed) ||
           content->replayed_write_time > content->replayed_change_time + CLOCK_SLACK_NANOSECONDS;
}

int content_mend(struct content *content)
{
    pthread_rwlock_wrlock(&content->lock);
    int result = content_mend_locked(content);
    if (result == 0 && has_time_from_before_writes(content))
        (void)futimens(content->fd, NULL);
    pthread_rwlock_unlock(&content->lock);
    return result;
}

void content_correct_status(struct content *content, struct stat *status)
{
    pthread_rwlock_rdlock(&content->lock);
    if (has_time_from_before_writes(content) &&
        content->replayed_change_time == nanoseconds_of(status->st_ctim)) {
        status->st_size = (off_t)content->stored_size;
        if (content->replayed_write_time > nanoseconds_of(status->st_mtim))
            status->st_mtim = timespec_of(content->replayed_write_time);
    }
    pthread_rwlock_unlock(&content->lock);
}
