/* Opens the blocks that a sequential reader will want next, on another core. The kernel reads only
 * 128 KiB ahead for an ordinary user, which is too little to keep two cores busy. */
#pragma once

#include <pthread.h>

#include "fs/vault/content/content.h"

/* Only reads of this size are served. */
#define PREFETCH_PIECE_SIZE ((size_t)128 * 1024)

/* One for each reader. It takes memory only once that has read some pieces in a row. */
struct prefetch {
    struct content *content;
    pthread_mutex_t lock;
    uint64_t expected_offset;       /* lock */
    unsigned reads_in_a_row;        /* lock */
    struct prefetch_window *window; /* lock */
};

void prefetch_init(struct prefetch *prefetch, struct content *content);
void prefetch_destroy(struct prefetch *prefetch);

/* Passes to `deliver` what content_read() would give, or returns false. The caller must then read
 * the range itself, which is also how it learns of damage. Threads may call this at once. */
bool prefetch_serve(struct prefetch *prefetch, size_t size, uint64_t offset,
                    void (*deliver)(void *context, struct span bytes), void *context);
