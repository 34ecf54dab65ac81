/* Sealing a run of whole blocks, on several cores if there are many. The first blocks can be
 * stored while the rest are still being sealed. It needs none of the content's locks. */
#pragma once

#include "fs/util/thread_pool.h"
#include "fs/vault/content/content_private.h"

/* Threads take this many blocks at a time. Few, so that none has long to wait for the last. */
#define SLICE_BLOCKS ((size_t)8)

/* At most CHUNK_BLOCKS blocks, and where they go. */
struct plain_run {
    uint64_t first;
    const uint8_t *bytes;
    size_t count;
    uint8_t *stored;
};

struct sealing_task {
    struct task task;
    struct sealing *sealing;
};

/* Only sealing.c looks inside. */
struct sealing {
    struct content *content;
    struct borrowed_cipher borrowed;
    struct plain_run run;
    uint8_t nonces[CHUNK_BLOCKS * BLOCK_NONCE_SIZE];
    atomic_size_t taken_slices;
    atomic_bool is_sealed[CHUNK_BLOCKS / SLICE_BLOCKS];
    atomic_bool has_failed;
    size_t task_count;
    struct sealing_task tasks[CONTENT_POOL_THREADS_MAX];
};

/* Other threads may start at once. The caller's cipher is used only within the calls below, and
 * sealing_finish() must be among them. */
void sealing_begin(struct sealing *sealing, struct content *content,
                   struct borrowed_cipher borrowed, struct plain_run run);

/* Helps until the blocks in front of that index are sealed. Returns an index that is at least as
 * high, and in front of which all are: UINT64_MAX once the whole run is. 0 after a failure. */
uint64_t sealing_await(struct sealing *sealing, uint64_t index);

/* Helps until the whole run is sealed. False after a failure. It may be called again. */
bool sealing_finish(struct sealing *sealing);

/* One block of any size, on this thread. */
bool seal_one_block(struct block_cipher *cipher, uint8_t *stored, const uint8_t *plain, size_t size,
                    uint64_t index);
