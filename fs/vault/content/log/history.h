/* What the authentic records of dead logs say of one file, since it was last synced. */
#pragma once

#include "fs/vault/content/holes.h"
#include "fs/vault/content/log/dead_logs.h"

/* A logged version of a block. Its bytes are not yet authenticated. */
struct version {
    uint64_t index;
    /* Higher is later. */
    uint32_t order;
    uint32_t size;
    int fd;
    uint32_t offset;
    struct log_succession succession;
};

struct history {
    /* Sorted by index, and then by order. */
    struct version *versions;
    size_t count;
    size_t capacity;
    /* The file's end may be anywhere from this block on. UINT64_MAX if the size did not change. */
    uint64_t first_in_doubt;
    /* With a larger stored size, the file has outlived these records. */
    uint64_t size_bound;
    /* It was growing, so blocks may be missing that no record has. */
    bool was_growing;
    /* Blocks that were becoming holes. */
    struct block_range hole;
    /* Of the last change, in nanoseconds since 1970. */
    uint64_t time;
};

#define AUTO_HISTORY __attribute__((cleanup(history_free)))

/* places is in the order of time. Records that are not authentic are passed over. Returns 0 or a
 * negative errno; free it either way. */
int history_read(struct history *history, const struct record_place *places, size_t count,
                 const struct file_keys *keys);

void history_free(struct history *history);
