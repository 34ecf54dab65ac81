/* Sealing whole blocks, on several cores if there are many. */
#include "fs/vault/content/content_private.h"

#include <sys/param.h>

#include "crypto/base/bytes.h"
#include "crypto/base/random.h"
#include "fs/util/hash_table.h"
#include "fs/util/thread_pool.h"

/* Threads take this many blocks at a time. Few, so that none has long to wait for the last. */
#define SLICE_BLOCKS ((size_t)8)

/* Waking a thread pays only if it gets about this many. */
#define BLOCKS_PER_THREAD ((size_t)24)

struct shared_run {
    struct content *content;
    uint64_t epoch;
    struct plain_run run;
    uint8_t *stored;
    atomic_size_t taken;
    atomic_bool has_failed;
};

struct sealing_task {
    struct task task;
    struct shared_run *shared;
};

bool content_seal(struct block_cipher *cipher, uint8_t *stored, struct plain_run run)
{
    uint8_t nonces[SLICE_BLOCKS * BLOCK_NONCE_SIZE];
    for (size_t done = 0, count; done < run.count; done += count) {
        count = MIN(run.count - done, SLICE_BLOCKS);
        if (!random_bytes(nonces, count * BLOCK_NONCE_SIZE) ||
            !blocks_seal(cipher, stored + done * BLOCK_STORED_SIZE,
                         run.bytes + done * BLOCK_PLAIN_SIZE, run.block_size, run.first + done,
                         count, nonces))
            return false;
    }
    return true;
}

static void seal_slices(struct shared_run *shared, struct block_cipher *cipher)
{
    struct plain_run run = shared->run;
    for (size_t at; (at = atomic_fetch_add(&shared->taken, SLICE_BLOCKS)) < run.count;) {
        struct plain_run slice = {run.first + at, run.bytes + at * BLOCK_PLAIN_SIZE,
                                  BLOCK_PLAIN_SIZE, MIN(run.count - at, SLICE_BLOCKS)};
        if (!content_seal(cipher, shared->stored + at * BLOCK_STORED_SIZE, slice))
            shared->has_failed = true;
    }
}

static void help_sealing(struct task *task)
{
    struct shared_run *shared = CONTAINER_OF(task, struct sealing_task, task)->shared;
    struct borrowed_cipher borrowed = content_borrow_cipher(shared->content);
    if (borrowed.cipher && borrowed.epoch == shared->epoch)
        seal_slices(shared, borrowed.cipher);
    content_return_cipher(shared->content, borrowed);
}

bool content_seal_on_all_cores(struct content *content, struct borrowed_cipher borrowed,
                               uint8_t *stored, struct plain_run run)
{
    struct thread_pool *pool = content->settings.pool;
    struct shared_run shared = {
        .content = content, .epoch = borrowed.epoch, .run = run, .stored = stored};
    struct sealing_task tasks[CONTENT_POOL_THREADS_MAX];
    size_t count = MIN(MIN(thread_pool_size(pool), ARRAY_LENGTH(tasks)),
                       MAX(run.count / BLOCKS_PER_THREAD, 1) - 1);
    for (size_t i = 0; i < count; i++) {
        tasks[i] = (struct sealing_task){.task.run = help_sealing, .shared = &shared};
        thread_pool_submit(pool, &tasks[i].task);
    }
    seal_slices(&shared, borrowed.cipher);
    for (size_t i = 0; i < count; i++)
        thread_pool_finish(pool, &tasks[i].task);
    return !shared.has_failed;
}
