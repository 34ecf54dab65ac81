#include "fs/vault/content/content_private.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "fs/store/backing.h"
#include "fs/store/file_lock.h"
#include "fs/util/clock.h"

/* A sync client may overwrite a file that we have open. Writing on under the old keys would
 * damage it, so a change looks at the header again if this much time has passed. */
#define VALID_FOR_MS 50

const char *content_describe_error(int error)
{
    switch (error) {
    case CONTENT_BAD_BLOCK:
        return "damaged block";
    case CONTENT_BAD_HEADER:
        return "damaged header";
    case -ENOKEY:
        return "its key generation is not in the vault file; if it was retired, run pcafs-keytool "
               "merge --retired";
    case -EPROTONOSUPPORT:
        return "it has a newer format, or a damaged header";
    default:
        return NULL;
    }
}

struct content *content_new(const struct content_settings *settings, int fd, uint64_t stored_size)
{
    struct content *content = malloc(sizeof *content);
    if (!content) {
        close(fd);
        return NULL;
    }
    *content = (struct content){
        .settings = *settings,
        .fd = fd,
        .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
        .logged_lock = PTHREAD_RWLOCK_INITIALIZER,
        .keys_lock = PTHREAD_MUTEX_INITIALIZER,
        .stored_size = stored_size,
        .validated_at = clock_milliseconds(),
    };
    if (settings->spares_access_time)
        backing_spare_access_time(fd);
    content_join_log(content);
    /* A failure shows when the file is used. */
    if (stored_size > 0)
        (void)content_replay(content);
    return content;
}

void content_free(struct content *content)
{
    if (!content)
        return;
    content_leave_log(content);
    content_drop_keys(content);
    close(content->fd);
    pthread_rwlock_destroy(&content->lock);
    pthread_rwlock_destroy(&content->logged_lock);
    pthread_mutex_destroy(&content->keys_lock);
    free(content);
}

int content_fd(const struct content *content)
{
    return content->fd;
}

uint64_t content_size(struct content *content)
{
    pthread_rwlock_rdlock(&content->lock);
    uint64_t size = plain_size_of(content->stored_size);
    pthread_rwlock_unlock(&content->lock);
    return size;
}

static int revalidate_locked(struct content *content)
{
    struct stat status;
    if (fstat(content->fd, &status) < 0)
        return -errno;
    content_replay_if_changed(content, &status);
    uint64_t stored_size = content_meant_size(content, (uint64_t)status.st_size);
    bool resized = stored_size != content->stored_size;
    if (resized)
        content_end_newness(content);
    content->holes.unknown |= resized;
    content->stored_size = stored_size;
    content->validated_at = clock_milliseconds();
    if (resized && content->stored_size == 0)
        content_drop_keys(content);
    return content->has_keys && content->stored_size > 0 ? content_check_header(content) : 0;
}

int content_revalidate(struct content *content)
{
    pthread_rwlock_wrlock(&content->lock);
    int result = revalidate_locked(content);
    pthread_rwlock_unlock(&content->lock);
    return result;
}

int content_switch_descriptor(struct content *content, int fd)
{
    if (content->settings.spares_access_time)
        backing_spare_access_time(fd);
    pthread_rwlock_wrlock(&content->lock);
    int result = errno_result(dup3(fd, content->fd, O_CLOEXEC));
    pthread_rwlock_unlock(&content->lock);
    return result < 0 ? result : 0;
}

void content_forget_keys(struct content *content)
{
    pthread_rwlock_wrlock(&content->lock);
    content_drop_keys(content);
    pthread_rwlock_unlock(&content->lock);
}

static bool lacks_keys(const struct content *content)
{
    return !content->has_keys && content->stored_size > 0;
}

static int begin_exclusive(struct content *content, enum content_access access)
{
    bool shared = content->settings.shared;
    int result = 0;
    pthread_rwlock_wrlock(&content->lock);
    content->change_count += access == CONTENT_CHANGE;
    if (shared)
        result = file_lock(content->fd, LOCK_BYTE_OPERATION,
                           access == CONTENT_READ ? F_RDLCK : F_WRLCK, true);
    if (result == 0 && (shared || clock_milliseconds() - content->validated_at > VALID_FOR_MS))
        result = revalidate_locked(content);
    if (result == 0 && access == CONTENT_READ && content->must_replay)
        result = content_replay(content);
    if (result == 0 && access == CONTENT_READ && lacks_keys(content))
        result = content_open_keys(content);
    if (result < 0)
        content_end(content);
    return result;
}

int content_begin(struct content *content, enum content_access access)
{
    /* The backing lock belongs to the descriptor, so threads cannot share it. */
    if (access == CONTENT_READ && !content->settings.shared) {
        pthread_rwlock_rdlock(&content->lock);
        if (!lacks_keys(content) && !content->must_replay)
            return 0;
        pthread_rwlock_unlock(&content->lock);
    }
    return begin_exclusive(content, access);
}

void content_end(struct content *content)
{
    if (content->settings.shared)
        (void)file_lock(content->fd, LOCK_BYTE_OPERATION, F_UNLCK, false);
    pthread_rwlock_unlock(&content->lock);
}

int content_load_keys(struct content *content)
{
    int result = content_begin(content, CONTENT_READ);
    if (result == 0)
        content_end(content);
    return result;
}
