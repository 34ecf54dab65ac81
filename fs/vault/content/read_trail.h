/* Frees the store's cache behind a long run of reads. The kernel keeps the plain pages, so the file
 * would otherwise take twice its size in memory. */
#pragma once

#include <pthread.h>

#include "fs/vault/content/content.h"

/* One for each reader. The lock guards the rest. */
struct read_trail {
    pthread_mutex_t lock;
    /* Where the run would end if its reads had come in order. */
    uint64_t run_end;
    /* The stored offset of the next step to be freed. */
    uint64_t next_step;
};

void read_trail_init(struct read_trail *trail);
void read_trail_destroy(struct read_trail *trail);

/* Call it before each read. Threads may call it at once. */
void read_trail_extend(struct read_trail *trail, const struct content *content, size_t size,
                       uint64_t offset);
