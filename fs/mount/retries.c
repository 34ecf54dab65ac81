#include "fs/mount/retries.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "fs/store/backing.h"
#include "fs/util/clock.h"

/* The second try comes at once, unless the machine is overloaded. */
#define RETRY_WAIT_MS 3000

static void let_go(struct retry *retry)
{
    if (retry->node)
        close(retry->fd);
    retry->node = NULL;
}

static void end_retry(struct retries *retries, struct retry *retry)
{
    let_go(retry);
    retries->count -= retry->refused_at != 0;
    *retry = (struct retry){0};
}

/* Takes the lock, and ends the retries that are overdue. Returns the caller's, or NULL. */
static struct retry *lock_and_find(struct retries *retries, pid_t caller)
{
    struct retry *found = NULL;
    int64_t now = clock_milliseconds();
    pthread_mutex_lock(&retries->lock);
    for (struct retry *retry = retries->slots; retry < retries->slots + RETRIES_MAX; retry++) {
        if (now - retry->refused_at > RETRY_WAIT_MS)
            end_retry(retries, retry);
        if (retry->refused_at != 0 && retry->caller == caller)
            found = retry;
    }
    return found;
}

static struct retry *take_oldest(struct retries *retries)
{
    struct retry *oldest = retries->slots;
    for (struct retry *retry = oldest; retry < retries->slots + RETRIES_MAX; retry++) {
        if (retry->refused_at < oldest->refused_at)
            oldest = retry;
    }
    end_retry(retries, oldest);
    retries->count++;
    return oldest;
}

static void expect(struct retries *retries, pid_t caller, bool is_of_open)
{
    struct retry *retry = lock_and_find(retries, caller);
    if (!retry)
        retry = take_oldest(retries);
    let_go(retry);
    retry->caller = caller;
    retry->refused_at = clock_milliseconds();
    retry->is_of_open |= is_of_open;
    pthread_mutex_unlock(&retries->lock);
}

void retries_expect(struct retries *retries, pid_t caller)
{
    expect(retries, caller, false);
}

bool retries_expects(struct retries *retries, pid_t caller)
{
    if (retries->count == 0)
        return false;
    bool expects = lock_and_find(retries, caller) != NULL;
    pthread_mutex_unlock(&retries->lock);
    return expects;
}

void retries_hold(struct retries *retries, pid_t caller, const struct node *node, int fd)
{
    struct retry *retry = lock_and_find(retries, caller);
    if (retry) {
        let_go(retry);
        retry->node = node;
        retry->fd = fd;
    } else {
        close(fd);
    }
    pthread_mutex_unlock(&retries->lock);
}

int retries_descriptor(struct retries *retries, const struct node *node)
{
    int fd = -ESTALE;
    if (retries->count == 0)
        return fd;
    (void)lock_and_find(retries, 0);
    for (size_t i = 0; i < RETRIES_MAX && fd == -ESTALE; i++) {
        if (retries->slots[i].node == node)
            fd = errno_result(fcntl(retries->slots[i].fd, F_DUPFD_CLOEXEC, 0));
    }
    pthread_mutex_unlock(&retries->lock);
    return fd;
}

bool retries_is_last_open(struct retries *retries, pid_t caller, const struct node *node)
{
    if (retries->count == 0)
        return false;
    const struct retry *retry = lock_and_find(retries, caller);
    bool is_last = retry && retry->is_of_open && retry->node == node;
    pthread_mutex_unlock(&retries->lock);
    return is_last;
}

void retries_note_open(struct retries *retries, pid_t caller, int result)
{
    if (result == -ESTALE) {
        expect(retries, caller, true);
    } else if (retries->count > 0) {
        struct retry *retry = lock_and_find(retries, caller);
        if (retry)
            end_retry(retries, retry);
        pthread_mutex_unlock(&retries->lock);
    }
}

void retries_forget(struct retries *retries, const struct node *node)
{
    if (retries->count == 0)
        return;
    pthread_mutex_lock(&retries->lock);
    for (size_t i = 0; i < RETRIES_MAX; i++) {
        if (retries->slots[i].node == node)
            let_go(&retries->slots[i]);
    }
    pthread_mutex_unlock(&retries->lock);
}

void retries_init(struct retries *retries)
{
    *retries = (struct retries){.lock = PTHREAD_MUTEX_INITIALIZER};
}

void retries_destroy(struct retries *retries)
{
    for (size_t i = 0; i < RETRIES_MAX; i++)
        let_go(&retries->slots[i]);
    pthread_mutex_destroy(&retries->lock);
}
