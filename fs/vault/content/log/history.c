#include "fs/vault/content/log/history.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"

/* Far more than the logs of one mount can hold. At 56
 * bytes each, this bounds memory. */
#define VERSIONS_MAX DEAD_RECORDS_MAX

static int add_version(struct history *history, struct version version)
{
    if (history->count == history->capacity) {
        size_t capacity = MAX(2 * history->capacity, 64);
        if (capacity > VERSIONS_MAX)
            return -E2BIG;
        void *grown = reallocarray(history->versions, capacity, sizeof *history->versions);
        if (!grown)
            return -ENOMEM;
        history->versions = grown;
        history->capacity = capacity;
    }
    history->versions[history->count++] = version;
    return 0;
}

/* Gives 1 for an authentic record. A power cut may leave the sector of another unreadable. */
static int read_record(struct log_record *record, const struct record_place *place,
                       const struct log_key *key)
{
    uint8_t front[LOG_FRONT_SIZE_MAX];
    ssize_t size = backing_read(place->fd, front, sizeof front, place->offset);
    if (size < 0)
        return size == -EIO ? 0 : (int)size;
    enum verdict verdict = log_record_open(record, front, (size_t)size, key);
    return verdict == VERDICT_FAILED ? -ENOMEM : verdict == VERDICT_OK;
}

/* Blocks past highest were cut off by a later record. */
static int add_versions(struct history *history, const struct log_record *record,
                        const struct record_place *place, uint32_t order, uint64_t highest)
{
    int result = 0;
    size_t start = place->offset + log_record_front_size(record);
    for (size_t i = 0; i < log_record_block_count(record) && result == 0; i++) {
        size_t done = i * BLOCK_STORED_SIZE;
        struct version version = {
            .index = record->first + i,
            .order = order,
            .size = (uint32_t)MIN(record->blocks_size - done, BLOCK_STORED_SIZE),
            .fd = place->fd,
            .offset = (uint32_t)(start + done),
            .succession = record->successions[i],
        };
        result = version.index <= highest ? add_version(history, version) : 0;
    }
    return result;
}

static void note_sizes(struct history *history, const struct log_record *record)
{
    if (record->kind == LOG_HOLE)
        history->hole = (struct block_range){record->first, record->bound};
    if (record->kind != LOG_GROW && record->kind != LOG_SHRINK)
        return;
    history->first_in_doubt = MIN(history->first_in_doubt, record->first);
    history->size_bound = MAX(history->size_bound, record->bound);
    history->was_growing |= record->kind == LOG_GROW;
}

static int compare_versions(const void *first, const void *second)
{
    const struct version *a = first;
    const struct version *b = second;
    if (a->index != b->index)
        return a->index < b->index ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

/* From the newest record back to the last one that says that the file was synced. */
static int read_backwards(struct history *history, const struct record_place *places, size_t count,
                          const struct log_key *key)
{
    uint64_t highest = UINT64_MAX;
    int result = 0;
    for (size_t i = count; i-- > 0 && result >= 0;) {
        struct log_record record;
        result = read_record(&record, &places[i], key);
        if (result <= 0)
            continue;
        history->time = MAX(history->time, record.time);
        note_sizes(history, &record);
        if (record.kind == LOG_SYNCED || record.kind == LOG_HOLE)
            break;
        result = add_versions(history, &record, &places[i], (uint32_t)i, highest);
        if (record.kind == LOG_SHRINK)
            highest = MIN(highest, record.first);
    }
    return MIN(result, 0);
}

int history_read(struct history *history, const struct record_place *places, size_t count,
                 const struct file_keys *keys)
{
    *history = (struct history){.first_in_doubt = UINT64_MAX};
    struct log_key key;
    int result =
        log_key_derive(&key, keys) ? read_backwards(history, places, count, &key) : -ENOMEM;
    secret_wipe(&key, sizeof key);
    if (history->count > 0)
        qsort(history->versions, history->count, sizeof *history->versions, compare_versions);
    return result;
}

void history_free(struct history *history)
{
    free(history->versions);
    history->versions = NULL;
}
