#include "fs/offline/import/pool.h"

#include <fcntl.h>
#include <sys/param.h>
#include <sys/resource.h>

#include "fs/offline/import/transfer.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/whole_io.h"

/* Two threads for each core, so that one can encrypt while the other waits for a disk. */
#define WORKERS_A_CORE 2
#define WORKERS_MAX 128

/* A batch ends at the first of these. They bound the work that a kill can waste. */
#define BATCH_JOBS_MAX 1024
#define BATCH_BYTES ((uint64_t)128 << 20)
#define BATCH_MILLISECONDS 3000

/* The source, the draft, and the two directories. */
#define DESCRIPTORS_A_JOB 4

struct batch {
    struct job *jobs;
    size_t count;
    uint64_t bytes;
    int64_t started_at;
};

struct worker {
    struct pool *pool;
    pthread_t thread;
    uint8_t *buffer;
};

struct pool {
    struct run *run;
    /* For the queue, and for each batch. */
    size_t jobs_max;
    size_t worker_count;
    struct worker workers[WORKERS_MAX];

    /* Guards all below. */
    pthread_mutex_t lock;
    pthread_cond_t wakes_workers;
    pthread_cond_t wakes_owner;
    struct job *head;
    struct job *tail;
    size_t queued;
    size_t unfinished;
    bool is_draining;
    bool is_closing;
};

static int sync_draft(const struct job *job, bool after_syncfs)
{
    bool is_covered = after_syncfs && job->folder->syncs_in_bulk;
    if (!job->content)
        return is_covered ? 0 : backing_sync_directory(job->folder->dir.fd);
    int fd = content_fd(job->content);
    /* This only fetches the file's own write error: syncfs() reports none before Linux 5.8. */
    if (is_covered)
        return errno_result(sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE));
    return fsync_if_supported(fd);
}

static int sync_batch(const struct run *run, const struct batch *batch)
{
    bool in_bulk = run->trusts_syncfs && batch->count > SINGLE_SYNCS_MAX;
    int result = in_bulk ? errno_result(syncfs(run->root_fd)) : 0;
    for (const struct job *job = batch->jobs; job && result == 0; job = job->next)
        result = sync_draft(job, in_bulk);
    return result;
}

/* Returns how many jobs have ended. */
static size_t publish_batch(struct run *run, struct batch *batch)
{
    size_t count = batch->count;
    int result = sync_batch(run, batch);
    run_stop(run, result);
    for (struct job *job = batch->jobs, *next; job; job = next) {
        next = job->next;
        if (result == 0)
            job_publish(job);
        else
            job_abandon(job);
    }
    *batch = (struct batch){0};
    return count;
}

/* Returns how many jobs have ended. */
static size_t carry_out(const struct worker *worker, struct batch *batch, struct job *job)
{
    if (batch->count == 0)
        batch->started_at = clock_milliseconds();
    job->buffer = worker->buffer;
    size_t ended = 1;
    if (job_prepare(job)) {
        job->next = batch->jobs;
        batch->jobs = job;
        batch->count++;
        batch->bytes += job->content ? (uint64_t)job->status.st_size : 0;
        ended = 0;
    }
    bool is_due = batch->count >= worker->pool->jobs_max || batch->bytes >= BATCH_BYTES ||
                  clock_milliseconds() - batch->started_at >= BATCH_MILLISECONDS;
    return ended + (is_due ? publish_batch(worker->pool->run, batch) : 0);
}

/* Counts the jobs that have ended, and waits for another. NULL if the batch is to be published
 * now, or if it is empty and the pool is closing. */
static struct job *take_job(struct pool *pool, const struct batch *batch, size_t ended)
{
    pthread_mutex_lock(&pool->lock);
    pool->unfinished -= ended;
    if (pool->unfinished == 0)
        pthread_cond_signal(&pool->wakes_owner);
    while (!pool->head && !pool->is_closing && !(pool->is_draining && batch->count > 0))
        pthread_cond_wait(&pool->wakes_workers, &pool->lock);
    struct job *job = pool->head;
    if (job) {
        pool->head = job->next;
        /* Wakes the walking thread only once there is room for several jobs. */
        if (--pool->queued == pool->jobs_max / 2)
            pthread_cond_signal(&pool->wakes_owner);
    }
    pthread_mutex_unlock(&pool->lock);
    return job;
}

static void *work(void *context)
{
    const struct worker *worker = context;
    struct batch batch = {0};
    for (size_t ended = 0;;) {
        struct job *job = take_job(worker->pool, &batch, ended);
        if (!job && batch.count == 0)
            return NULL;
        ended = job ? carry_out(worker, &batch, job) : publish_batch(worker->pool->run, &batch);
    }
}

static bool start_worker(struct pool *pool)
{
    struct worker *worker = &pool->workers[pool->worker_count];
    *worker = (struct worker){.pool = pool, .buffer = malloc(TRANSFER_BUFFER_SIZE)};
    if (!worker->buffer || pthread_create(&worker->thread, NULL, work, worker) != 0) {
        free(worker->buffer);
        return false;
    }
    pool->worker_count++;
    return true;
}

/* How many jobs there are descriptors for. Half of those are left to the walk. */
static size_t affordable_jobs(void)
{
    struct rlimit limit = {0};
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;
    return (size_t)MIN(limit.rlim_cur, INT_MAX) / 2 / DESCRIPTORS_A_JOB;
}

struct pool *pool_new(struct run *run)
{
    struct pool *pool = malloc(sizeof *pool);
    if (!pool)
        return NULL;
    size_t jobs = affordable_jobs();
    size_t workers = MIN(MIN((size_t)run->cores * WORKERS_A_CORE, WORKERS_MAX), jobs / 4 + 1);
    *pool = (struct pool){
        .run = run,
        /* The queue and the caller get as many as one worker does. */
        .jobs_max = MAX(2, MIN(BATCH_JOBS_MAX, jobs / (workers + 2))),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .wakes_workers = PTHREAD_COND_INITIALIZER,
        .wakes_owner = PTHREAD_COND_INITIALIZER,
    };
    while (pool->worker_count < workers && start_worker(pool))
        continue;
    if (pool->worker_count > 0)
        return pool;
    pool_free(pool);
    return NULL;
}

size_t pool_job_allowance(const struct pool *pool)
{
    return pool->jobs_max;
}

void pool_add(struct pool *pool, struct job *job)
{
    pthread_mutex_lock(&pool->lock);
    while (pool->queued >= pool->jobs_max)
        pthread_cond_wait(&pool->wakes_owner, &pool->lock);
    job->next = NULL;
    *(pool->head ? &pool->tail->next : &pool->head) = job;
    pool->tail = job;
    pool->queued++;
    pool->unfinished++;
    pthread_cond_signal(&pool->wakes_workers);
    pthread_mutex_unlock(&pool->lock);
}

void pool_drain(struct pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    pool->is_draining = true;
    pthread_cond_broadcast(&pool->wakes_workers);
    while (pool->unfinished > 0)
        pthread_cond_wait(&pool->wakes_owner, &pool->lock);
    pool->is_draining = false;
    pthread_mutex_unlock(&pool->lock);
}

void pool_free(struct pool *pool)
{
    pool_drain(pool);
    pthread_mutex_lock(&pool->lock);
    pool->is_closing = true;
    pthread_cond_broadcast(&pool->wakes_workers);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->worker_count; i++) {
        pthread_join(pool->workers[i].thread, NULL);
        transfer_buffer_free(pool->workers[i].buffer);
    }
    pthread_cond_destroy(&pool->wakes_owner);
    pthread_cond_destroy(&pool->wakes_workers);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}
