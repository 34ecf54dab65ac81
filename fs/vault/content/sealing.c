#include "fs/vault/content/sealing.h"

#include <sys/param.h>

#include "crypto/base/bytes.h"
#include "crypto/base/random.h"
#include "fs/util/hash_table.h"

/* Waking a thread pays only if it gets about this many. */
#define BLOCKS_PER_THREAD ((size_t)24)

bool seal_one_block(struct block_cipher *cipher, uint8_t *stored, const uint8_t *plain, size_t size,
                    uint64_t index)
{
    uint8_t nonce[BLOCK_NONCE_SIZE];
    return random_bytes(nonce, sizeof nonce) &&
           blocks_seal(cipher, stored, plain, size, index, 1, nonce);
}

/* False if none is left to take. */
static bool seal_next_slice(struct sealing *sealing, struct block_cipher *cipher)
{
    struct plain_run run = sealing->run;
    size_t slice = sealing->taken_slices++;
    size_t at = slice * SLICE_BLOCKS;
    if (at >= run.count || sealing->has_failed)
        return false;
    if (blocks_seal(cipher, run.stored + at * BLOCK_STORED_SIZE, run.bytes + at * BLOCK_PLAIN_SIZE,
                    BLOCK_PLAIN_SIZE, run.first + at, MIN(run.count - at, SLICE_BLOCKS),
                    sealing->nonces + at * BLOCK_NONCE_SIZE))
        sealing->is_sealed[slice] = true;
    else
        sealing->has_failed = true;
    return true;
}

static void help_sealing(struct task *task)
{
    struct sealing *sealing = CONTAINER_OF(task, struct sealing_task, task)->sealing;
    struct borrowed_cipher borrowed = content_borrow_cipher(sealing->content);
    if (borrowed.cipher && borrowed.epoch == sealing->borrowed.epoch) {
        while (seal_next_slice(sealing, borrowed.cipher))
            continue;
    }
    content_return_cipher(sealing->content, borrowed);
}

void sealing_begin(struct sealing *sealing, struct content *content,
                   struct borrowed_cipher borrowed, struct plain_run run)
{
    *sealing = (struct sealing){.content = content, .borrowed = borrowed, .run = run};
    if (run.count > CHUNK_BLOCKS || !random_bytes(sealing->nonces, run.count * BLOCK_NONCE_SIZE)) {
        sealing->has_failed = true;
        return;
    }
    struct thread_pool *pool = content->settings.pool;
    sealing->task_count = MIN(MIN(thread_pool_size(pool), ARRAY_LENGTH(sealing->tasks)),
                              MAX(run.count / BLOCKS_PER_THREAD, 1) - 1);
    for (size_t i = 0; i < sealing->task_count; i++) {
        sealing->tasks[i] = (struct sealing_task){.task.run = help_sealing, .sealing = sealing};
        thread_pool_submit(pool, &sealing->tasks[i].task);
    }
}

bool sealing_finish(struct sealing *sealing)
{
    while (seal_next_slice(sealing, sealing->borrowed.cipher))
        continue;
    for (; sealing->task_count > 0; sealing->task_count--)
        thread_pool_finish(sealing->content->settings.pool,
                           &sealing->tasks[sealing->task_count - 1].task);
    return !sealing->has_failed;
}

static uint64_t first_unsealed(const struct sealing *sealing)
{
    for (size_t at = 0; at < sealing->run.count; at += SLICE_BLOCKS) {
        if (!sealing->is_sealed[at / SLICE_BLOCKS])
            return sealing->run.first + at;
    }
    return UINT64_MAX;
}

uint64_t sealing_await(struct sealing *sealing, uint64_t index)
{
    while (!sealing->has_failed && first_unsealed(sealing) < index) {
        if (!seal_next_slice(sealing, sealing->borrowed.cipher))
            (void)sealing_finish(sealing);
    }
    return sealing->has_failed ? 0 : first_unsealed(sealing);
}
