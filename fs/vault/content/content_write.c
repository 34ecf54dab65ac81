/* Writing and truncating: each change becomes a run of sealed blocks, which content_log.c stores.
 */
#include "fs/vault/content/content_private.h"

#include <string.h>
#include <sys/param.h>

#include "crypto/base/secret.h"
#include "fs/util/scratch.h"
#include "fs/vault/content/sealing.h"

#define CHUNK_SIZE (CHUNK_BLOCKS * BLOCK_PLAIN_SIZE)

/* A chunk may start inside a block and end in a new last one. */
_Static_assert(HEADER_SIZE + (CHUNK_BLOCKS + 2) * BLOCK_STORED_SIZE <= SCRATCH_SIZE,
               "a chunk fits the scratch buffer");

/* Below this, sealing ahead of the lock gains nothing. */
#define SEAL_AHEAD_BLOCKS 8

/* New bytes for one range, and perhaps a new size. */
struct change {
    const uint8_t *data;
    size_t size;
    uint64_t offset;
    uint64_t old_size;
    uint64_t new_size;
    /* Block offset / BLOCK_PLAIN_SIZE and those after it, with room for a header in front. */
    uint8_t *stored;
    /* The blocks that data covers whole are sealed, under the keys of this epoch. */
    bool sealed_ahead;
    uint64_t epoch;
    /* If the file grows, its last block as it is stored, to put back after a failure. */
    struct block_run old_end;
};

static bool grows(const struct change *change)
{
    return change->new_size > change->old_size;
}

static uint8_t *slot_of(const struct change *change, uint64_t index)
{
    return change->stored + (index - change->offset / BLOCK_PLAIN_SIZE) * BLOCK_STORED_SIZE;
}

static struct block_range covered_blocks(const struct change *change)
{
    uint64_t first = howmany(change->offset, BLOCK_PLAIN_SIZE);
    return (struct block_range){first,
                                MAX(first, (change->offset + change->size) / BLOCK_PLAIN_SIZE)};
}

static struct plain_run covered_run(const struct change *change)
{
    struct block_range range = covered_blocks(change);
    if (range.first == range.end)
        return (struct plain_run){0};
    return (struct plain_run){range.first,
                              change->data + (range.first * BLOCK_PLAIN_SIZE - change->offset),
                              range.end - range.first, slot_of(change, range.first)};
}

/* Seals a block made of old bytes, new bytes and zeros. Returns its stored size. */
static ssize_t seal_merged(struct content *content, struct block_cipher *cipher,
                           const struct change *change, uint64_t index, uint8_t *stored)
{
    uint64_t start = index * BLOCK_PLAIN_SIZE;
    size_t new_size = block_plain_size(index, change->new_size);
    size_t kept_size = MIN(block_plain_size(index, change->old_size), new_size);
    uint64_t from = MAX(change->offset, start);
    uint64_t to = MIN(change->offset + change->size, start + new_size);
    bool replaces_all = from == start && to >= start + kept_size;

    uint8_t plain[BLOCK_PLAIN_SIZE];
    int result = 0;
    if (kept_size > 0 && !replaces_all)
        result = grows(change) && index == change->old_end.first
                     ? content_open_tail(content, cipher, plain, change->old_end)
                     : content_read_block(content, cipher, plain, index);
    memset(plain + kept_size, 0, new_size - kept_size);
    if (from < to)
        memcpy(plain + (from - start), change->data + (from - change->offset), to - from);
    if (result == 0 && !seal_one_block(cipher, stored, plain, new_size, index))
        result = -EIO;
    if (result == 0 && grows(change) && new_size < BLOCK_PLAIN_SIZE)
        content_remember_tail(content, (struct block_run){index, stored, new_size + BLOCK_OVERHEAD},
                              plain);
    secret_wipe(plain, sizeof plain);
    return result < 0 ? result : (ssize_t)(new_size + BLOCK_OVERHEAD);
}

/* The blocks that a change rewrites. A new size needs a new last block. */
static struct block_range changed_blocks(const struct change *change)
{
    uint64_t end = change->new_size != change->old_size
                       ? change->new_size / BLOCK_PLAIN_SIZE + 1
                       : howmany(change->offset + change->size, BLOCK_PLAIN_SIZE);
    return (struct block_range){change->offset / BLOCK_PLAIN_SIZE, end};
}

/* Seals the changed blocks that data does not cover whole. Returns the stored size of all. */
static ssize_t seal_edges(struct content *content, struct block_cipher *cipher,
                          const struct change *change)
{
    struct block_range covered = covered_blocks(change);
    struct block_range changed = changed_blocks(change);
    ssize_t total = 0;
    for (uint64_t index = changed.first; index < changed.end; index++) {
        ssize_t size = BLOCK_STORED_SIZE;
        if (index < covered.first || index >= covered.end)
            size = seal_merged(content, cipher, change, index, slot_of(change, index));
        if (size < 0)
            return size;
        total += size;
    }
    return total;
}

static int read_old_end(struct content *content, struct block_cipher *cipher, struct change *change,
                        uint8_t bytes[BLOCK_STORED_SIZE])
{
    uint64_t last = change->old_size / BLOCK_PLAIN_SIZE;
    size_t size = content->stored_size - MIN(content->stored_size, stored_offset_of_block(last));
    change->old_end = (struct block_run){last, bytes, size};
    ssize_t count = content_read_stored(content, bytes, size, last);
    if (count < 0 || (size_t)count != size)
        return count < 0 ? (int)count : CONTENT_BAD_BLOCK;
    /* An empty last block must be authenticated now. Appending overwrites it, which would hide that
     * the file had been cut short. */
    uint8_t nothing[BLOCK_PLAIN_SIZE];
    return size == BLOCK_OVERHEAD && change->offset >= change->old_size
               ? content_open_tail(content, cipher, nothing, change->old_end)
               : 0;
}

/* The run may start past the last block. That block is then made whole, and what lies between is
 * a hole. */
static int grow_across_gap(struct content *content, struct block_cipher *cipher,
                           const struct change *change, struct block_run run,
                           struct sealing *sealing)
{
    struct block_run old_end = change->old_end;
    struct block_range gap = {change->old_size > 0 ? old_end.first + 1 : 0, run.first};
    int result = gap.first < gap.end ? content_set_sparse(content, true) : 0;
    if (result < 0)
        return result;
    holes_add(&content->holes, gap);
    uint8_t whole[BLOCK_STORED_SIZE];
    bool leaps = change->old_size > 0 && run.first > old_end.first;
    ssize_t size = leaps ? seal_merged(content, cipher, change, old_end.first, whole) : 0;
    struct growth growth = {content->stored_size, {old_end.first, whole, (size_t)size}, run};
    return size < 0 ? (int)size : content_grow(content, growth, old_end, sealing);
}

void content_note_filled(struct content *content, struct block_range range)
{
    holes_fill(&content->holes, range);
    /* A failure is ignored: with the sparse flag still set, the file reads the same. */
    if (holes_are_none(&content->holes) && content_is_sparse(content) &&
        content_secure_filled_holes(content) == 0)
        (void)content_set_sparse(content, false);
}

static int store_change(struct content *content, struct block_cipher *cipher, struct change change,
                        struct sealing *sealing)
{
    uint8_t old_end[BLOCK_STORED_SIZE];
    int result = grows(&change) ? read_old_end(content, cipher, &change, old_end) : 0;
    ssize_t size = result < 0 ? result : seal_edges(content, cipher, &change);
    if (size < 0)
        return (int)size;
    struct block_run run = {change.offset / BLOCK_PLAIN_SIZE, change.stored, (size_t)size};
    if (!grows(&change) && !sealing_finish(sealing))
        return -EIO;
    if (!grows(&change))
        return change.new_size < change.old_size ? content_shrink(content, run)
                                                 : content_rewrite(content, run);
    result = grow_across_gap(content, cipher, &change, run, sealing);
    if (result < 0)
        content_note_filled(content, (struct block_range){change.old_end.first, UINT64_MAX});
    return result;
}

static int seal_and_store(struct content *content, struct borrowed_cipher borrowed,
                          const struct change *change)
{
    bool is_sealed = change->sealed_ahead && change->epoch == borrowed.epoch;
    struct sealing sealing;
    sealing_begin(&sealing, content, borrowed,
                  is_sealed ? (struct plain_run){0} : covered_run(change));
    int result = store_change(content, borrowed.cipher, *change, &sealing);
    /* Only after a failure is there anything left of it. */
    (void)sealing_finish(&sealing);
    return result;
}

int content_prepare_change(struct content *content)
{
    int result = content_mend_locked(content);
    return result < 0 ? result : content_open_or_make_keys(content);
}

static int apply(struct content *content, const struct change *change)
{
    if (change->new_size > PLAIN_SIZE_MAX)
        return -EFBIG;
    int result = content_prepare_change(content);
    if (result < 0)
        return result;
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    result = borrowed.cipher ? seal_and_store(content, borrowed, change) : -ENOMEM;
    content_return_cipher(content, borrowed);
    if (result < 0) {
        if (content->stored_size == 0)
            content_drop_keys(content);
        return result;
    }

    struct block_range filled = changed_blocks(change);
    if (filled.end > change->new_size / BLOCK_PLAIN_SIZE) {
        content->stored_size = stored_size_of(change->new_size);
        filled.end = UINT64_MAX;
    }
    content_note_filled(content, filled);
    return 0;
}

static int start_change(struct change *change, const void *data, size_t size, uint64_t offset)
{
    uint8_t *scratch = scratch_buffer();
    if (!scratch)
        return -ENOMEM;
    *change = (struct change){
        .data = data, .size = size, .offset = offset, .stored = scratch + HEADER_SIZE};
    return offset > PLAIN_SIZE_MAX ? -EFBIG : 0;
}

static int apply_write(struct content *content, struct change *change)
{
    change->old_size = plain_size_of(content->stored_size);
    change->new_size = MAX(change->old_size, change->offset + change->size);
    return apply(content, change);
}

int content_write_locked(struct content *content, const void *data, size_t size, uint64_t offset)
{
    int result = 0;
    for (size_t done = 0; done < size && result == 0; done += CHUNK_SIZE) {
        struct change change;
        result = start_change(&change, (const uint8_t *)data + done, MIN(size - done, CHUNK_SIZE),
                              offset + done);
        if (result == 0)
            result = apply_write(content, &change);
    }
    return result;
}

/* Does not wait for the lock. */
static bool is_idle_and_ends_at(struct content *content, uint64_t offset)
{
    if (pthread_rwlock_tryrdlock(&content->lock) != 0)
        return false;
    bool ends_there = plain_size_of(content->stored_size) == offset;
    pthread_rwlock_unlock(&content->lock);
    return ends_there;
}

/* Seals outside the lock, so that several writes to one file use several cores. */
static void seal_ahead(struct content *content, struct change *change)
{
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    if (borrowed.cipher) {
        struct sealing sealing;
        sealing_begin(&sealing, content, borrowed, covered_run(change));
        change->sealed_ahead = sealing_finish(&sealing);
        change->epoch = borrowed.epoch;
    }
    content_return_cipher(content, borrowed);
}

static int write_chunk(struct content *content, const uint8_t *data, size_t size, uint64_t offset)
{
    struct change change;
    int result = start_change(&change, data, size, offset);
    if (result < 0)
        return result;
    /* A lone append gains more by being stored while it is sealed. */
    if (size >= SEAL_AHEAD_BLOCKS * BLOCK_PLAIN_SIZE && !is_idle_and_ends_at(content, offset))
        seal_ahead(content, &change);
    result = content_begin(content, CONTENT_CHANGE);
    if (result < 0)
        return result;
    result = apply_write(content, &change);
    content_end(content);
    return result;
}

static int append(struct content *content, const void *data, size_t size)
{
    int result = content_begin(content, CONTENT_CHANGE);
    if (result < 0)
        return result;
    result = content_write_locked(content, data, size, plain_size_of(content->stored_size));
    content_end(content);
    return result;
}

static int write_once(struct content *content, const void *data, size_t size, uint64_t offset)
{
    if (offset == CONTENT_APPEND)
        return append(content, data, size);
    int result = 0;
    for (size_t done = 0; done < size && result == 0; done += CHUNK_SIZE)
        result = write_chunk(content, (const uint8_t *)data + done, MIN(size - done, CHUNK_SIZE),
                             offset + done);
    return result;
}

int content_write(struct content *content, const void *data, size_t size, uint64_t offset)
{
    int result = write_once(content, data, size, offset);
    if (result == CONTENT_BAD_BLOCK && content_find_new_crash(content))
        result = write_once(content, data, size, offset);
    return result;
}

static int truncate_to_nothing(struct content *content)
{
    int result = content_empty(content);
    if (result == 0)
        content_drop_keys(content);
    return result;
}

int content_truncate_locked(struct content *content, uint64_t size)
{
    if (size == 0)
        return truncate_to_nothing(content);
    struct change change;
    int result = start_change(&change, NULL, 0, size);
    change.old_size = plain_size_of(content->stored_size);
    change.new_size = size;
    return result < 0 || size == change.old_size ? result : apply(content, &change);
}

int content_truncate(struct content *content, uint64_t size)
{
    int result = content_begin(content, CONTENT_CHANGE);
    if (result < 0)
        return result;
    result = content_truncate_locked(content, size);
    content_end(content);
    return result;
}
