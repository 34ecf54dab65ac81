#include "fs/util/thread_pool.h"

#include <pthread.h>
#include <stdlib.h>

#include "fs/util/clock.h"

/* How long to poll for a running task. Going to sleep and being woken takes about as long. */
#define POLL_NANOSECONDS 40000

struct thread_pool {
    pthread_mutex_t lock;
    pthread_cond_t has_work;
    pthread_cond_t task_ended;
    TAILQ_HEAD(, task) queue; /* lock */
    bool is_stopping;         /* lock */
    unsigned thread_count;
    pthread_t threads[];
};

static void *work(void *context)
{
    struct thread_pool *pool = context;
    pthread_mutex_lock(&pool->lock);
    while (!pool->is_stopping) {
        struct task *task = TAILQ_FIRST(&pool->queue);
        if (!task) {
            pthread_cond_wait(&pool->has_work, &pool->lock);
            continue;
        }
        TAILQ_REMOVE(&pool->queue, task, of_queue);
        task->state = TASK_RUNNING;
        pthread_mutex_unlock(&pool->lock);
        task->run(task);
        pthread_mutex_lock(&pool->lock);
        task->state = TASK_IDLE;
        pthread_cond_broadcast(&pool->task_ended);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

struct thread_pool *thread_pool_start(unsigned thread_count)
{
    struct thread_pool *pool = malloc(sizeof *pool + thread_count * sizeof(pthread_t));
    if (!pool)
        return NULL;
    *pool = (struct thread_pool){.lock = PTHREAD_MUTEX_INITIALIZER,
                                 .has_work = PTHREAD_COND_INITIALIZER,
                                 .task_ended = PTHREAD_COND_INITIALIZER};
    TAILQ_INIT(&pool->queue);
    while (pool->thread_count < thread_count &&
           pthread_create(&pool->threads[pool->thread_count], NULL, work, pool) == 0)
        pool->thread_count++;
    if (pool->thread_count > 0)
        return pool;
    free(pool);
    return NULL;
}

void thread_pool_stop(struct thread_pool *pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->is_stopping = true;
    pthread_cond_broadcast(&pool->has_work);
    pthread_mutex_unlock(&pool->lock);
    for (unsigned i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i], NULL);
    free(pool);
}

unsigned thread_pool_size(const struct thread_pool *pool)
{
    return pool ? pool->thread_count : 0;
}

void thread_pool_submit(struct thread_pool *pool, struct task *task)
{
    pthread_mutex_lock(&pool->lock);
    bool is_new = task->state == TASK_IDLE;
    if (is_new) {
        task->state = TASK_QUEUED;
        TAILQ_INSERT_TAIL(&pool->queue, task, of_queue);
    }
    pthread_mutex_unlock(&pool->lock);
    if (is_new)
        pthread_cond_signal(&pool->has_work);
}

void thread_pool_finish(struct thread_pool *pool, struct task *task)
{
    uint64_t end = clock_nanoseconds(CLOCK_MONOTONIC) + POLL_NANOSECONDS;
    while (task->state == TASK_RUNNING && clock_nanoseconds(CLOCK_MONOTONIC) < end)
        continue;
    if (task->state == TASK_IDLE)
        return;
    pthread_mutex_lock(&pool->lock);
    while (task->state == TASK_RUNNING)
        pthread_cond_wait(&pool->task_ended, &pool->lock);
    if (task->state == TASK_QUEUED)
        TAILQ_REMOVE(&pool->queue, task, of_queue);
    task->state = TASK_IDLE;
    pthread_mutex_unlock(&pool->lock);
}
