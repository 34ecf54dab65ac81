#include "fs/vault/content/log/overlay.h"

#include <string.h>
#include <sys/param.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"

/* Neighbouring blocks are written together, up to this many. */
#define GATHERED_BLOCKS ((size_t)16)

struct overlay_block {
    /* Its hash is the block's index. */
    struct hash_link by_index;
    LIST_ENTRY(overlay_block) of_overlay;
    /* The put counts of the oldest version that the file lacks, and of this one. */
    uint64_t first_put;
    uint64_t last_put;
    size_t size;
    uint8_t bytes[BLOCK_STORED_SIZE];
};

struct block_run block_run_part(struct block_run run, size_t skipped, size_t count)
{
    size_t start = MIN(run.size, skipped * BLOCK_STORED_SIZE);
    size_t size = count < block_run_count(run) ? count * BLOCK_STORED_SIZE : run.size;
    return (struct block_run){run.first + skipped, run.bytes + start, MIN(size, run.size - start)};
}

size_t block_run_count(struct block_run run)
{
    return howmany(run.size, BLOCK_STORED_SIZE);
}

uint64_t block_run_end(struct block_run run)
{
    return stored_offset_of_block(run.first) + run.size;
}

static struct overlay_block *find(const struct overlay *overlay, uint64_t index)
{
    struct hash_link *link = hash_first(&overlay->by_index, index);
    return link ? CONTAINER_OF(link, struct overlay_block, by_index) : NULL;
}

bool overlay_is_empty(const struct overlay *overlay)
{
    return overlay->by_index.count == 0 && !overlay->has_size;
}

size_t overlay_block_count(const struct overlay *overlay)
{
    return overlay->by_index.count;
}

int overlay_put(struct overlay *overlay, struct block_run run)
{
    overlay->put_count++;
    for (; run.size > 0; run = block_run_part(run, 1, SIZE_MAX)) {
        struct overlay_block *block = find(overlay, run.first);
        if (!block) {
            block = malloc(sizeof *block);
            if (!block)
                return -ENOMEM;
            hash_insert(&overlay->by_index, &block->by_index, run.first);
            LIST_INSERT_HEAD(&overlay->blocks, block, of_overlay);
            block->first_put = overlay->put_count;
        }
        block->last_put = overlay->put_count;
        block->size = MIN(run.size, BLOCK_STORED_SIZE);
        memcpy(block->bytes, run.bytes, block->size);
    }
    return 0;
}

void overlay_remove(struct overlay *overlay, uint64_t index)
{
    struct overlay_block *block = find(overlay, index);
    if (!block)
        return;
    hash_remove(&overlay->by_index, &block->by_index);
    LIST_REMOVE(block, of_overlay);
    free(block);
}

static void free_block(struct hash_link *link)
{
    free(CONTAINER_OF(link, struct overlay_block, by_index));
}

void overlay_clear(struct overlay *overlay)
{
    hash_clear(&overlay->by_index, free_block);
    LIST_INIT(&overlay->blocks);
    overlay->has_size = false;
}

ssize_t overlay_read(const struct overlay *overlay, int fd, uint8_t *buffer, size_t size,
                     uint64_t index)
{
    uint64_t offset = stored_offset_of_block(index);
    if (overlay->has_size)
        size = offset < overlay->size ? MIN(size, overlay->size - offset) : 0;
    ssize_t count = backing_read(fd, buffer, size, offset);
    if (count < 0)
        return count;
    if (overlay->has_size)
        memset(buffer + count, 0, size - (size_t)count);
    else
        size = (size_t)count;
    for (size_t done = 0; done < size && overlay->by_index.count > 0; done += BLOCK_STORED_SIZE) {
        const struct overlay_block *block = find(overlay, index++);
        if (block)
            memcpy(buffer + done, block->bytes, MIN(block->size, size - done));
    }
    return (ssize_t)size;
}

uint64_t overlay_next_block(const struct overlay *overlay, uint64_t index)
{
    if (find(overlay, index))
        return index;
    uint64_t next = UINT64_MAX;
    const struct overlay_block *block;
    LIST_FOREACH (block, &overlay->blocks, of_overlay) {
        if (block->by_index.hash >= index)
            next = MIN(next, block->by_index.hash);
    }
    return next;
}

static bool follows_whole_block(const struct overlay *overlay, uint64_t index)
{
    const struct overlay_block *before = index > 0 ? find(overlay, index - 1) : NULL;
    return before && before->size == BLOCK_STORED_SIZE;
}

/* Writes the block and all that follow it without a gap. */
static int write_from(const struct overlay *overlay, int fd, const struct overlay_block *block,
                      uint8_t *buffer)
{
    int result = 0;
    while (block && result == 0) {
        uint64_t offset = stored_offset_of_block(block->by_index.hash);
        size_t size = 0;
        for (size_t count = 0; block && count < GATHERED_BLOCKS; count++) {
            memcpy(buffer + size, block->bytes, block->size);
            size += block->size;
            block =
                block->size == BLOCK_STORED_SIZE ? find(overlay, block->by_index.hash + 1) : NULL;
        }
        if (overlay->has_size)
            size = offset < overlay->size ? MIN(size, overlay->size - offset) : 0;
        result = backing_write(fd, buffer, size, offset, NULL);
    }
    return result;
}

int overlay_apply(struct overlay *overlay, int fd)
{
    AUTO_FREE uint8_t *buffer = malloc(GATHERED_BLOCKS * BLOCK_STORED_SIZE);
    if (!buffer)
        return -ENOMEM;
    /* Cutting comes first, since it may free the room that the blocks need. */
    int result = overlay->has_size ? errno_result(ftruncate(fd, (off_t)overlay->size)) : 0;
    const struct overlay_block *block;
    LIST_FOREACH (block, &overlay->blocks, of_overlay) {
        if (result == 0 && !follows_whole_block(overlay, block->by_index.hash))
            result = write_from(overlay, fd, block, buffer);
    }
    if (result == 0)
        overlay_clear(overlay);
    return result;
}

static int compare_indexes(const void *one, const void *other)
{
    uint64_t a = *(const uint64_t *)one;
    uint64_t b = *(const uint64_t *)other;
    return (a > b) - (a < b);
}

uint64_t *overlay_sorted_indexes(const struct overlay *overlay)
{
    uint64_t *indexes = calloc(overlay->by_index.count + 1, sizeof *indexes);
    if (!indexes)
        return NULL;
    size_t count = 0;
    const struct overlay_block *block;
    LIST_FOREACH (block, &overlay->blocks, of_overlay)
        indexes[count++] = block->by_index.hash;
    qsort(indexes, count, sizeof *indexes, compare_indexes);
    return indexes;
}

struct block_run overlay_get_unchanged(const struct overlay *overlay, uint64_t index,
                                       uint64_t put_count)
{
    const struct overlay_block *block = find(overlay, index);
    return block && block->last_put <= put_count
               ? (struct block_run){index, block->bytes, block->size}
               : (struct block_run){0};
}

void overlay_note_stored(struct overlay *overlay, uint64_t index, uint64_t put_count)
{
    struct overlay_block *block = find(overlay, index);
    if (block && block->last_put > put_count)
        block->first_put = MAX(block->first_put, put_count + 1);
    else
        overlay_remove(overlay, index);
}

bool overlay_owes(const struct overlay *overlay, uint64_t put_count)
{
    const struct overlay_block *block;
    LIST_FOREACH (block, &overlay->blocks, of_overlay) {
        if (block->first_put <= put_count)
            return true;
    }
    return false;
}
