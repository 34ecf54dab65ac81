/* Making changes durable, and telling every writer of errors that come late. */
#include "fs/vault/content/content_private.h"

#include "fs/store/durability.h"

void content_note_late_error(struct content *content, int error)
{
    if (error == 0)
        return;
    content->late_error = error;
    content->late_error_count++;
}

unsigned content_late_error_count(const struct content *content)
{
    return content->late_error_count;
}

/* The logged file stays the content's until the matching call of end_use(). */
static struct logged_file *begin_use(struct content *content)
{
    pthread_rwlock_rdlock(&content->logged_lock);
    return content->logged;
}

static void end_use(struct content *content, struct logged_file *logged)
{
    if (logged)
        content_note_late_error(content, atomic_exchange(&logged->late_error, 0));
    pthread_rwlock_unlock(&content->logged_lock);
}

int content_take_late_error(struct content *content, atomic_uint *seen)
{
    end_use(content, begin_use(content));
    unsigned count = content->late_error_count;
    return atomic_exchange(seen, count) != count ? content->late_error : 0;
}

int content_settle(struct content *content)
{
    struct logged_file *logged = begin_use(content);
    int result = logged ? logged_file_settle(logged) : 0;
    end_use(content, logged);
    return result;
}

int content_settle_times(struct content *content)
{
    struct logged_file *logged = begin_use(content);
    int result = logged ? logged_file_settle(logged) : 0;
    if (logged && result == 0)
        logged->written_at = 0;
    end_use(content, logged);
    return result;
}

int content_sync(struct content *content, bool data_only)
{
    pthread_rwlock_wrlock(&content->lock);
    if (content->is_new || content->stored_size == 0)
        content_end_newness(content);
    pthread_rwlock_unlock(&content->lock);

    struct logged_file *logged = begin_use(content);
    int result =
        logged ? logged_file_sync(logged, data_only) : backing_sync(content->fd, data_only);
    /* All handles share one descriptor, and the store tells a descriptor only once. */
    if (!logged)
        content_note_late_error(content, result);
    end_use(content, logged);
    return result;
}
