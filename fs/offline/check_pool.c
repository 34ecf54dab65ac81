#include "fs/offline/check_pool.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "crypto/base/secret.h"

#include "fs/util/cores.h"

#define JOB_COUNT 256
#define WORKER_MAX 128
/* What one worker takes of a large file at a time: 8 MiB. */
#define SLICE_BLOCKS ((uint64_t)2048)
#define WAIT_NANOSECONDS 100000000

struct job {
    struct checked_file checked;
    /* All under the pool's lock. */
    bool is_started;
    uint64_t next_block;
    uint64_t end_block;
    unsigned workers;
};

struct worker {
    struct check_pool *pool;
    pthread_t thread;
    uint8_t buffer[PIECE_SIZE];
};

struct check_pool {
    struct check_listener listener;
    atomic_uint_fast64_t bytes;
    struct worker *workers[WORKER_MAX];
    size_t worker_count;

    pthread_mutex_t lock;
    pthread_cond_t has_work;
    pthread_cond_t has_result;
    /* Jobs first to end - 1 are in use, modulo JOB_COUNT. */
    size_t first;
    size_t end;
    bool is_stopping;
    struct job jobs[JOB_COUNT];
};

static bool has_work(const struct job *job)
{
    return !job->is_started || (job->next_block < job->end_block && job->checked.error == 0);
}

static struct job *find_work(struct check_pool *pool)
{
    for (size_t i = pool->first; i < pool->end; i++)
        if (has_work(&pool->jobs[i % JOB_COUNT]))
            return &pool->jobs[i % JOB_COUNT];
    return NULL;
}

/* This function and the next are called with the pool's lock held, and release it while they
 * work. */
static int unlock_file(struct check_pool *pool, struct job *job)
{
    job->is_started = true;
    pthread_mutex_unlock(&pool->lock);
    int result = salvage_unlock(&job->checked.file);
    pthread_mutex_lock(&pool->lock);
    job->checked.mending_was_skipped = job->checked.file.mending_was_skipped;
    if (result == 0)
        job->end_block = salvage_block_count(&job->checked.file);
    if (job->end_block > SLICE_BLOCKS)
        pthread_cond_broadcast(&pool->has_work);
    return result;
}

static int check_slice(struct worker *worker, struct job *job)
{
    struct check_pool *pool = worker->pool;
    struct piece_reader reader = salvage_read_all(&job->checked.file, worker->buffer);
    reader.index = job->next_block;
    reader.end = job->next_block = MIN(reader.index + SLICE_BLOCKS, job->end_block);
    pthread_mutex_unlock(&pool->lock);
    struct piece piece = {0};
    int result = 0;
    while (result == 0 && (result = piece_next(&reader, &piece)) > 0) {
        result = 0;
        if (piece.kind == PIECE_DATA)
            pool->bytes += piece.size;
        if (piece.kind != PIECE_LOST)
            continue;
        pthread_mutex_lock(&pool->lock);
        result = losses_add(&job->checked.losses, &piece);
        pthread_mutex_unlock(&pool->lock);
    }
    uint64_t data = piece.kind == PIECE_HOLE ? salvage_skip_holes(reader.file, reader.end) : 0;
    pthread_mutex_lock(&pool->lock);
    job->next_block = MAX(job->next_block, data);
    job->checked.mending_was_skipped |= reader.mending_was_skipped;
    return result;
}

static void *work(void *context)
{
    struct worker *worker = context;
    struct check_pool *pool = worker->pool;
    pthread_mutex_lock(&pool->lock);
    while (!pool->is_stopping) {
        struct job *job = find_work(pool);
        if (!job) {
            pthread_cond_wait(&pool->has_work, &pool->lock);
            continue;
        }
        job->workers++;
        int result = job->is_started ? check_slice(worker, job) : unlock_file(pool, job);
        if (result < 0)
            job->checked.error = result;
        if (--job->workers == 0 && !has_work(job))
            pthread_cond_signal(&pool->has_result);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

static bool start_worker(struct check_pool *pool)
{
    struct worker *worker = malloc(sizeof *worker);
    if (!worker)
        return false;
    worker->pool = pool;
    if (pthread_create(&worker->thread, NULL, work, worker) != 0) {
        free(worker);
        return false;
    }
    pool->workers[pool->worker_count++] = worker;
    return true;
}

struct check_pool *check_pool_new(const struct check_listener *listener)
{
    struct check_pool *pool = calloc(1, sizeof *pool);
    if (!pool)
        return NULL;
    pool->listener = *listener;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->has_work, NULL);
    pthread_cond_init(&pool->has_result, NULL);
    size_t wanted = MIN(usable_cores(), WORKER_MAX);
    while (pool->worker_count < wanted && start_worker(pool))
        continue;
    if (pool->worker_count > 0)
        return pool;
    check_pool_free(pool);
    return NULL;
}

static bool wait_briefly(struct check_pool *pool, const struct job *job)
{
    struct timespec deadline;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += (deadline.tv_nsec + WAIT_NANOSECONDS) / 1000000000;
    deadline.tv_nsec = (deadline.tv_nsec + WAIT_NANOSECONDS) % 1000000000;
    pthread_mutex_lock(&pool->lock);
    if (job->workers > 0 || has_work(job))
        (void)pthread_cond_clockwait(&pool->has_result, &pool->lock, CLOCK_MONOTONIC, &deadline);
    bool is_done = job->workers == 0 && !has_work(job);
    if (is_done)
        pool->first++;
    pthread_mutex_unlock(&pool->lock);
    return is_done;
}

static void release(struct checked_file *checked)
{
    salvage_close(&checked->file);
    losses_free(&checked->losses);
    free(checked->path);
    free(checked->stored_path);
}

static void hand_back_first(struct check_pool *pool)
{
    struct job *job = &pool->jobs[pool->first % JOB_COUNT];
    for (bool is_done = false; !is_done;) {
        is_done = wait_briefly(pool, job);
        pool->listener.progress(pool->listener.context, pool->bytes);
    }
    losses_sort(&job->checked.losses);
    pool->listener.done(pool->listener.context, &job->checked);
    release(&job->checked);
}

int check_pool_add(struct check_pool *pool, struct salvage *file, const char *path,
                   const char *stored_path)
{
    if (pool->end - pool->first == JOB_COUNT)
        hand_back_first(pool);
    struct job *job = &pool->jobs[pool->end % JOB_COUNT];
    *job = (struct job){
        .checked = {.file = *file, .path = strdup(path), .stored_path = strdup(stored_path)}};
    *file = SALVAGE_CLOSED;
    if (!job->checked.path || !job->checked.stored_path) {
        release(&job->checked);
        return -ENOMEM;
    }
    pthread_mutex_lock(&pool->lock);
    pool->end++;
    pthread_cond_signal(&pool->has_work);
    pthread_mutex_unlock(&pool->lock);
    return 0;
}

void check_pool_drain(struct check_pool *pool)
{
    while (pool->first < pool->end)
        hand_back_first(pool);
}

void check_pool_free(struct check_pool *pool)
{
    check_pool_drain(pool);
    pthread_mutex_lock(&pool->lock);
    pool->is_stopping = true;
    pthread_cond_broadcast(&pool->has_work);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->worker_count; i++) {
        pthread_join(pool->workers[i]->thread, NULL);
        secret_wipe(pool->workers[i]->buffer, PIECE_SIZE);
        free(pool->workers[i]);
    }
    pthread_cond_destroy(&pool->has_work);
    pthread_cond_destroy(&pool->has_result);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}
