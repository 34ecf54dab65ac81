/* Sealing blocks, on several cores if there are many. */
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
    const uint8_t *nonces;
    uint8_t *stored;
    atomic_size_t taken;
    atomic_bool has_failed;
};

struct sealing_task {
    struct task task;
    struct shared_run *shared;
};

bool content_seal_block(struct block_cipher *cipher, uint8_t *stored, const uint8_t *plain,
                        size_t size, uint64_t index)
{
    uint8_t nonce[BLOCK_NONCE_SIZE];
    return random_bytes(nonce, sizeof nonce) &&
           blocks_seal(cipher, stored, plain, size, index, 1, nonce);
}

static void seal_slices(struct shared_run *shared, struct block_cipher *cipher)
{
    struct plain_run run = shared->run;
    for (size_t at; (at = atomic_fetch_add(&shared->taken, SLICE_BLOCKS)) < run.count;) {
        if (!blocks_seal(cipher, shared->stored + at * BLOCK_STORED_SIZE,
                         run.bytes + at * BLOCK_PLAIN_SIZE, BLOCK_PLAIN_SIZE, run.first + at,
                         MIN(run.count - at, SLICE_BLOCKS), shared->nonces + at * BLOCK_NONCE_SIZE))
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
    uint8_t nonces[CHUNK_BLOCKS * BLOCK_NONCE_SIZE];
    if (run.count > CHUNK_BLOCKS || !random_bytes(nonces, run.count * BLOCK_NONCE_SIZE))
        return false;
    struct thread_pool *pool = content->settings.pool;
    struct shared_run shared = {.content = content,
                                .epoch = borrowed.epoch,
                                .run = run,
                                .nonces = nonces,
                                .stored = stored};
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
