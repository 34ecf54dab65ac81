#include "fs/mount/reaper.h"

#include <fcntl.h>
#include <pthread.h>

#include "fs/util/cleanup.h"

/* These bound the space that is not free yet when unlink() returns. */
#define QUEUE_LENGTH 32
#define FILE_BLOCKS_MAX (256 * 1024 / S_BLKSIZE)

/* Freeing a file mostly waits for the disk, which can take several requests at once. */
#define THREADS_MAX 4

struct reaper {
    pthread_t threads[THREADS_MAX];
    size_t thread_count;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    pthread_cond_t progress;
    int queue[QUEUE_LENGTH]; /* lock */
    size_t count;            /* lock */
    uint64_t queued;         /* lock */
    uint64_t closed;         /* lock */
    bool stopping;           /* lock */
};

static void *reap(void *context)
{
    struct reaper *reaper = context;
    pthread_mutex_lock(&reaper->lock);
    while (!reaper->stopping || reaper->count > 0) {
        if (reaper->count == 0) {
            pthread_cond_wait(&reaper->wake, &reaper->lock);
            continue;
        }
        int fd = reaper->queue[--reaper->count];
        pthread_mutex_unlock(&reaper->lock);
        close(fd);
        pthread_mutex_lock(&reaper->lock);
        reaper->closed++;
        pthread_cond_broadcast(&reaper->progress);
    }
    pthread_mutex_unlock(&reaper->lock);
    return NULL;
}

struct reaper *reaper_start(void)
{
    struct reaper *reaper = malloc(sizeof *reaper);
    if (!reaper)
        return NULL;
    *reaper = (struct reaper){.lock = PTHREAD_MUTEX_INITIALIZER,
                              .wake = PTHREAD_COND_INITIALIZER,
                              .progress = PTHREAD_COND_INITIALIZER};
    while (reaper->thread_count < THREADS_MAX &&
           pthread_create(&reaper->threads[reaper->thread_count], NULL, reap, reaper) == 0)
        reaper->thread_count++;
    if (reaper->thread_count > 0)
        return reaper;
    free(reaper);
    return NULL;
}

void reaper_stop(struct reaper *reaper)
{
    if (!reaper)
        return;
    pthread_mutex_lock(&reaper->lock);
    reaper->stopping = true;
    pthread_cond_broadcast(&reaper->wake);
    pthread_mutex_unlock(&reaper->lock);
    for (size_t i = 0; i < reaper->thread_count; i++)
        pthread_join(reaper->threads[i], NULL);
    free(reaper);
}

int reaper_hold(const struct reaper *reaper, struct place place)
{
    struct stat status;
    AUTO_CLOSE int fd = reaper ? openat(place.fd, place.name, O_PATH | O_NOFOLLOW | O_CLOEXEC) : -1;
    if (fd < 0 || fstat(fd, &status) < 0 || status.st_nlink > 1 || status.st_blocks == 0 ||
        status.st_blocks > FILE_BLOCKS_MAX)
        return -1;
    return take_descriptor(&fd);
}

void reaper_close(struct reaper *reaper, int fd)
{
    if (fd < 0)
        return;
    pthread_mutex_lock(&reaper->lock);
    bool is_queued = reaper->count < QUEUE_LENGTH;
    if (is_queued)
        reaper->queue[reaper->count++] = fd;
    reaper->queued += is_queued;
    pthread_cond_signal(&reaper->wake);
    pthread_mutex_unlock(&reaper->lock);
    if (!is_queued)
        close(fd);
}

void reaper_catch_up(struct reaper *reaper)
{
    if (!reaper)
        return;
    pthread_mutex_lock(&reaper->lock);
    for (uint64_t goal = reaper->queued; reaper->closed < goal;)
        pthread_cond_wait(&reaper->progress, &reaper->lock);
    pthread_mutex_unlock(&reaper->lock);
}
