#include "fs/vault/content/log/replay.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "fs/store/backing.h"

/* The smallest piece that a disk writes whole. */
#define SECTOR_SIZE ((size_t)512)

/* 128 MiB, twice what one mount's log can hold. */
#define PLANNED_BLOCKS_MAX ((size_t)32768)

/* What the file has where a block belongs. */
struct slot {
    uint64_t index;
    size_t size;
    bool is_authentic;
    bool is_hole;
    /* Zeros past size. */
    uint8_t bytes[BLOCK_STORED_SIZE];
};

struct replay {
    struct overlay *overlay;
    const struct crashed_file *file;
    const struct history *history;
    /* Blocks from here on are followed to the file's true end. UINT64_MAX if that is known. */
    uint64_t first_in_doubt;
    bool has_authentic_end;
    /* The versions of the block at hand, oldest first. */
    size_t first_version;
    size_t end_version;
    struct slot slot;
    uint8_t logged[BLOCK_STORED_SIZE];
};

static bool opens(const struct replay *replay, const uint8_t *stored, size_t size, uint64_t index)
{
    uint8_t plain[BLOCK_PLAIN_SIZE];
    bool ok = size >= BLOCK_OVERHEAD && blocks_open(replay->file->cipher, plain, stored,
                                                    size - BLOCK_OVERHEAD, index, 1) == 1;
    secret_wipe(plain, sizeof plain);
    return ok;
}

static uint64_t last_stored_block(const struct replay *replay)
{
    return block_at_stored_offset(replay->file->stored_size);
}

/* A sector that the power cut left unreadable counts as zeros. */
static int load_block(struct replay *replay, uint64_t index)
{
    struct slot *slot = &replay->slot;
    uint64_t offset = stored_offset_of_block(index);
    uint64_t end = replay->file->stored_size;
    memset(slot->bytes, 0, sizeof slot->bytes);
    slot->index = index;
    slot->size = offset < end ? MIN(end - offset, BLOCK_STORED_SIZE) : 0;
    ssize_t count = backing_read(replay->file->fd, slot->bytes, slot->size, offset);
    const struct history *history = replay->history;
    replay->first_version = replay->end_version;
    while (replay->end_version < history->count &&
           history->versions[replay->end_version].index <= index)
        replay->first_version += history->versions[replay->end_version++].index < index;
    if (count < 0 && (count != -EIO || replay->first_version == replay->end_version))
        return (int)count;
    slot->is_hole = replay->file->is_sparse && count == BLOCK_STORED_SIZE &&
                    is_all_zero(slot->bytes, slot->size);
    slot->is_authentic = slot->is_hole || opens(replay, slot->bytes, slot->size, index);
    return 0;
}

/* Whether a sector's part of the slot is as in other, or is all zeros if that is NULL. */
static bool shares_sector(const struct slot *slot, const uint8_t *other, size_t other_size)
{
    size_t size = MIN(slot->size, other_size);
    size_t step = SECTOR_SIZE - stored_offset_of_block(slot->index) % SECTOR_SIZE;
    for (size_t at = 0; at < size; at += step, step = SECTOR_SIZE) {
        size_t length = MIN(step, size - at);
        if (other ? memcmp(slot->bytes + at, other + at, length) == 0
                  : is_all_zero(slot->bytes + at, length))
            return true;
    }
    return false;
}

static bool lacks_sector(const struct slot *slot)
{
    return slot->size == 0 || shares_sector(slot, NULL, BLOCK_STORED_SIZE);
}

/* Reads it into replay->logged. Gives 1 if it is whole, as it need not be if it was not synced. */
static int load_version(struct replay *replay, const struct version *version)
{
    ssize_t count = backing_read(version->fd, replay->logged, version->size, version->offset);
    if (count < 0)
        return count == -EIO ? 0 : (int)count;
    return (size_t)count == version->size &&
           memcmp(replay->logged, version->succession.new_nonce, BLOCK_NONCE_SIZE) == 0 &&
           opens(replay, replay->logged, version->size, version->index);
}

/* The first version that came after the one whose nonce the slot has, or SIZE_MAX if no record
 * knows that nonce. */
static size_t first_successor(const struct replay *replay)
{
    const uint8_t *nonce = replay->slot.bytes;
    size_t found = SIZE_MAX;
    for (size_t i = replay->first_version; i < replay->end_version; i++) {
        const struct log_succession *step = &replay->history->versions[i].succession;
        if (memcmp(step->new_nonce, nonce, BLOCK_NONCE_SIZE) == 0)
            found = i + 1;
        else if (found == SIZE_MAX && memcmp(step->old_nonce, nonce, BLOCK_NONCE_SIZE) == 0)
            found = i;
    }
    return found;
}

/* Tells the work of a crash from damage to a version that is newer than the log. Gives 1 or 0. */
static int is_torn(struct replay *replay)
{
    const struct slot *slot = &replay->slot;
    if (first_successor(replay) != SIZE_MAX || lacks_sector(slot) ||
        (slot->index >= replay->first_in_doubt && !replay->has_authentic_end))
        return 1;
    for (size_t i = replay->first_version; i < replay->end_version; i++) {
        const struct version *version = &replay->history->versions[i];
        int result = load_version(replay, version);
        if (result < 0 || (result > 0 && shares_sector(slot, replay->logged, version->size)))
            return result;
    }
    return 0;
}

static int plan_block(struct replay *replay, const uint8_t *bytes, size_t size)
{
    if (overlay_block_count(replay->overlay) == PLANNED_BLOCKS_MAX)
        return -E2BIG;
    int result = overlay_put(replay->overlay, (struct block_run){replay->slot.index, bytes, size});
    return result < 0 ? result : (int)size;
}

static bool was_becoming_hole(const struct replay *replay)
{
    const struct slot *slot = &replay->slot;
    struct block_range hole = replay->history->hole;
    return replay->file->is_sparse && slot->index >= hole.first && slot->index < hole.end;
}

/* Plans a version of the log if one takes the slot's place. Gives the stored size of the block that
 * then stands there, or 0 if there is no authentic one. */
static int resolve(struct replay *replay)
{
    const struct slot *slot = &replay->slot;
    size_t oldest = slot->is_authentic ? first_successor(replay) : SIZE_MAX;
    int result = slot->is_authentic ? 0 : is_torn(replay);
    if (result > 0)
        oldest = replay->first_version;
    for (size_t i = replay->end_version; i > oldest && result >= 0; i--) {
        const struct version *version = &replay->history->versions[i - 1];
        bool fits = slot->index >= replay->first_in_doubt || version->size == slot->size;
        result = fits ? load_version(replay, version) : 0;
        if (result > 0)
            return plan_block(replay, replay->logged, version->size);
    }
    if (result < 0 || slot->is_authentic)
        return result < 0 ? result : (int)slot->size;
    if (!was_becoming_hole(replay) || !lacks_sector(slot))
        return 0;
    memset(replay->logged, 0, sizeof replay->logged);
    return is_all_zero(slot->bytes, slot->size)
               ? (int)BLOCK_STORED_SIZE
               : plan_block(replay, replay->logged, BLOCK_STORED_SIZE);
}

static uint64_t next_logged(const struct replay *replay)
{
    const struct history *history = replay->history;
    return replay->end_version < history->count ? history->versions[replay->end_version].index
                                                : UINT64_MAX;
}

/* The next block after the one at hand that has a version, or data in the store. Past the file's
 * end, that is the first behind the hole that was being made. */
static uint64_t skip_holes(const struct replay *replay)
{
    uint64_t next = replay->slot.index + 1;
    if (!is_all_zero(replay->slot.bytes, replay->slot.size))
        return next;
    uint64_t last = last_stored_block(replay);
    uint64_t found = was_becoming_hole(replay) ? replay->history->hole.end : next;
    if (next < last) {
        off_t data = lseek(replay->file->fd, (off_t)stored_offset_of_block(next), SEEK_DATA);
        found = data >= 0 ? block_at_stored_offset((uint64_t)data) : errno == ENXIO ? last : next;
    }
    return MAX(next, MIN(found, next_logged(replay)));
}

/* The blocks before the doubtful end that have a version, or were becoming holes. */
static int resolve_inner_blocks(struct replay *replay)
{
    struct block_range hole = replay->history->hole;
    uint64_t end = MIN(replay->first_in_doubt, last_stored_block(replay) + 1);
    for (uint64_t index = 0;;) {
        index = MIN(next_logged(replay), index < hole.end ? MAX(index, hole.first) : UINT64_MAX);
        if (index >= end)
            return 0;
        int result = load_block(replay, index);
        if (result == 0)
            result = resolve(replay);
        if (result < 0)
            return result;
        index = was_becoming_hole(replay) ? skip_holes(replay) : index + 1;
    }
}

static int plan_size(struct replay *replay, uint64_t size)
{
    replay->overlay->has_size = size != replay->file->stored_size;
    replay->overlay->size = size;
    return 0;
}

/* The file ends in front of the block at hand. An empty last block says so. */
static int plan_cut(struct replay *replay)
{
    uint64_t index = replay->slot.index;
    if (index == 0)
        return plan_size(replay, 0);
    uint8_t nonce[BLOCK_NONCE_SIZE];
    if (!random_bytes(nonce, sizeof nonce) ||
        !blocks_seal(replay->file->cipher, replay->logged, nonce, 0, index, 1, nonce))
        return -EIO;
    int result = plan_block(replay, replay->logged, BLOCK_OVERHEAD);
    return result < 0 ? result : plan_size(replay, stored_offset_of_block(index) + BLOCK_OVERHEAD);
}

/* Follows whole blocks to the first short one, or to one that never reached the disk. */
static int find_end(struct replay *replay)
{
    for (uint64_t index = replay->first_in_doubt;; index = skip_holes(replay)) {
        int size = load_block(replay, index);
        if (size == 0)
            size = resolve(replay);
        if (size < 0)
            return size;
        if (size > 0 && (size_t)size < BLOCK_STORED_SIZE)
            return plan_size(replay, stored_offset_of_block(index) + (size_t)size);
        bool is_last = index >= last_stored_block(replay);
        if (size == 0 && replay->history->was_growing && (is_last || lacks_sector(&replay->slot)))
            return plan_cut(replay);
        if (size == 0 && is_last)
            return 0;
    }
}

static int decide_what_is_in_doubt(struct replay *replay)
{
    const struct history *history = replay->history;
    uint64_t last = last_stored_block(replay);
    bool may_have_crashed =
        history->first_in_doubt <= last && replay->file->stored_size <= history->size_bound;
    replay->first_in_doubt = may_have_crashed ? history->first_in_doubt : UINT64_MAX;
    int result = may_have_crashed ? load_block(replay, last) : 0;
    replay->has_authentic_end = replay->slot.is_authentic;
    replay->end_version = 0;
    return result == -EIO ? 0 : result;
}

int replay_plan(struct overlay *overlay, const struct crashed_file *file,
                const struct history *history)
{
    struct replay replay = {.overlay = overlay, .file = file, .history = history};
    int result = decide_what_is_in_doubt(&replay);
    if (result == 0)
        result = resolve_inner_blocks(&replay);
    if (result == 0 && replay.first_in_doubt != UINT64_MAX)
        result = find_end(&replay);
    if (result < 0)
        overlay_clear(overlay);
    return result;
}
