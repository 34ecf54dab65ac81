/* Files with several names. One name is copied, and the others wait for it and are then linked.
 * For the walking thread only. */
#pragma once

#include "fs/offline/import/pool.h"
#include "fs/util/hash_table.h"

/* Start it zeroed, but for the pool. */
struct hard_links {
    struct pool *pool;
    struct hash_table files;
    struct job *waiting;
    size_t waiting_count;
};

/* Takes over the job of an entry with several names, and hands it to the pool when it is due. */
void hard_links_add(struct hard_links *links, struct job *job);

/* Sees every job through, and frees all. */
void hard_links_finish(struct hard_links *links);
