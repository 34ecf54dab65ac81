#include "fs/mount/entry_lock.h"

#include <string.h>

void entry_locks_init(struct entry_locks *locks)
{
    *locks = (struct entry_locks){.lock = PTHREAD_MUTEX_INITIALIZER,
                                  .released = PTHREAD_COND_INITIALIZER};
    TAILQ_INIT(&locks->queue);
}

static bool is_same(const struct entry_name *one, const struct entry_name *other)
{
    return one->parent && one->parent == other->parent &&
           strcmp(one->stored_name, other->stored_name) == 0;
}

static bool covers(const struct entry_lock *lock, const struct entry_name *name)
{
    return is_same(&lock->names[0], name) || is_same(&lock->names[1], name);
}

static bool overlap(const struct entry_lock *one, const struct entry_lock *other)
{
    return one->covers_all || other->covers_all || covers(one, &other->names[0]) ||
           covers(one, &other->names[1]);
}

static bool must_wait(const struct entry_locks *locks, const struct entry_lock *lock)
{
    for (const struct entry_lock *earlier = TAILQ_FIRST(&locks->queue); earlier != lock;
         earlier = TAILQ_NEXT(earlier, in_order)) {
        if ((earlier->is_exclusive || lock->is_exclusive) && overlap(earlier, lock))
            return true;
    }
    return false;
}

void entry_lock_take(struct entry_locks *locks, struct entry_lock *lock)
{
    pthread_mutex_lock(&locks->lock);
    TAILQ_INSERT_TAIL(&locks->queue, lock, in_order);
    while (must_wait(locks, lock))
        pthread_cond_wait(&locks->released, &locks->lock);
    pthread_mutex_unlock(&locks->lock);
}

void entry_lock_release(struct entry_locks *locks, struct entry_lock *lock)
{
    pthread_mutex_lock(&locks->lock);
    TAILQ_REMOVE(&locks->queue, lock, in_order);
    pthread_cond_broadcast(&locks->released);
    pthread_mutex_unlock(&locks->lock);
}
