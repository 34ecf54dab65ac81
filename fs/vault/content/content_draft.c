#include "fs/vault/content/content_draft.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"
#include "fs/vault/content/content_private.h"

#define COPY_SIZE ((size_t)256 * 1024)

struct content *content_new_draft(const struct content *content, int fd)
{
    struct content_settings settings = {.vault = content->settings.vault,
                                        .kept_keys = content->settings.kept_keys};
    int own_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return own_fd < 0 ? NULL : content_new(&settings, own_fd, 0);
}

static int copy_range(struct content *draft, struct content *content, uint8_t *buffer,
                      uint64_t from, uint64_t to)
{
    int result = 0;
    for (size_t size; result == 0 && from < to; from += size) {
        size = MIN(to - from, COPY_SIZE);
        ssize_t count = content_read(content, buffer, size, from);
        if (count < 0)
            return (int)count;
        result = (size_t)count == size ? content_write(draft, buffer, size, from) : -ESTALE;
    }
    return result;
}

static int copy_data(struct content *draft, struct content *content, uint8_t *buffer, uint64_t size)
{
    int result = 0;
    for (uint64_t done = 0; result == 0 && done < size;) {
        int64_t data = content_seek(content, done, SEEK_DATA);
        int64_t hole = data < 0 ? data : content_seek(content, (uint64_t)data, SEEK_HOLE);
        if (hole < 0)
            return hole == -ENXIO ? 0 : (int)hole;
        /* The store is not trusted to give the same answer twice. */
        done = MIN(MAX((uint64_t)hole, (uint64_t)data + 1), size);
        result = copy_range(draft, content, buffer, (uint64_t)data, done);
    }
    return result;
}

int content_copy(struct content *draft, struct content *content, uint64_t size)
{
    size = MIN(size, content_size(content));
    int64_t hole = size > 0 ? content_seek(content, 0, SEEK_HOLE) : 0;
    if (hole < 0)
        return (int)hole;
    uint8_t *buffer = malloc(COPY_SIZE);
    if (!buffer)
        return -ENOMEM;
    /* Growing the draft as it goes would fill the first block of each hole. */
    int result = (uint64_t)hole < size ? content_truncate(draft, size) : 0;
    if (result == 0)
        result = copy_data(draft, content, buffer, size);
    secret_wipe(buffer, MIN(size, COPY_SIZE));
    free(buffer);
    return result == 0 && content_size(draft) != size ? -ESTALE : result;
}

int content_take_over(struct content *content, struct content *draft)
{
    pthread_rwlock_wrlock(&content->logged_lock);
    pthread_rwlock_wrlock(&content->lock);
    int result = errno_result(dup3(draft->fd, content->fd, O_CLOEXEC));
    if (result >= 0) {
        content_leave_log(content);
        content->stored_size = draft->stored_size;
        content_take_keys(content, draft);
    }
    pthread_rwlock_unlock(&content->lock);
    pthread_rwlock_unlock(&content->logged_lock);
    return result < 0 ? result : 0;
}
