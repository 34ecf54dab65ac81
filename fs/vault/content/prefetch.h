/* Opens the blocks that a sequential reader will want next, on another core. For an ordinary user
 * the kernel reads too little ahead to keep two cores busy. */
#pragma once

#include <pthread.h>
#include <sys/uio.h>

#include "fs/vault/content/content.h"

/* Only reads of one to four whole pieces are served. */
#define PREFETCH_PIECE_SIZE ((size_t)128 * 1024)
#define PREFETCH_READ_PIECES_MAX 4U

typedef void prefetch_receiver(void *context, const struct iovec *parts, unsigned count);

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
                    prefetch_receiver *deliver, void *context);
