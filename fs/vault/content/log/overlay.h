/* Stored blocks, and perhaps a stored size, that a backing file is meant to have and does not have
 * yet. It does no locking. Errors are negative errnos. */
#pragma once

#include <sys/queue.h>
#include <sys/types.h>

#include "fs/util/hash_table.h"
#include "fs/vault/content/layout.h"

/* Consecutive stored blocks. Only the last may be short. */
struct block_run {
    uint64_t first;
    const uint8_t *bytes;
    size_t size;
};

/* The run without its first skipped blocks, and of at most count blocks. */
struct block_run block_run_part(struct block_run run, size_t skipped, size_t count);
size_t block_run_count(struct block_run run);

/* The stored offset just behind the run. */
uint64_t block_run_end(struct block_run run);

/* All zeros is an empty overlay. It must not move once used. */
struct overlay {
    struct hash_table by_index;
    LIST_HEAD(, overlay_block) blocks;
    /* How many runs have been put in, ever. */
    uint64_t put_count;
    bool has_size;
    uint64_t size;
};

bool overlay_is_empty(const struct overlay *overlay);
size_t overlay_block_count(const struct overlay *overlay);

/* Copies the blocks in, over earlier versions. */
int overlay_put(struct overlay *overlay, struct block_run run);
void overlay_remove(struct overlay *overlay, uint64_t index);
void overlay_clear(struct overlay *overlay);

/* As backing_read(), from the start of a block, of the file as it is meant to be. */
ssize_t overlay_read(const struct overlay *overlay, int fd, uint8_t *buffer, size_t size,
                     uint64_t index);

/* The first block from index on that the overlay has, or UINT64_MAX. */
uint64_t overlay_next_block(const struct overlay *overlay, uint64_t index);

/* Makes the file what it is meant to be, and empties the overlay. After a failure it can be tried
 * again. Nothing is synced. */
int overlay_apply(struct overlay *overlay, int fd);

/* The rest of these serve one who stores some blocks while others are put in. The first gives
 * overlay_block_count() indexes, which the caller frees, or NULL if memory runs out. */
uint64_t *overlay_sorted_indexes(const struct overlay *overlay);

/* The block, unless it is missing or was put in after that count. Then the run has the size 0. */
struct block_run overlay_get_unchanged(const struct overlay *overlay, uint64_t index,
                                       uint64_t put_count);

/* The file has the block as it was at that count. It is removed, unless it has changed since. */
void overlay_note_stored(struct overlay *overlay, uint64_t index, uint64_t put_count);

/* Whether the file lacks a version from up to that count, and has none that is later either. */
bool overlay_owes(const struct overlay *overlay, uint64_t put_count);
