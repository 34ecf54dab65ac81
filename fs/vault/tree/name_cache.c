#include "fs/vault/tree/name_cache.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"

/* 2 MiB of entries. Once they are all used, the oldest makes way. */
#define ENTRY_COUNT ((size_t)16384)
#define SLOT_COUNT (4 * ENTRY_COUNT)

/* Longer names are rare, and are not kept. */
#define LENGTH_MAX (3 * NAME_PAD_SIZE)

#define FNV_PRIME 0x100000001b3U

struct entry {
    uint8_t iv[DIRECTORY_IV_SIZE];
    uint8_t sealed[SIV_TAG_SIZE + LENGTH_MAX];
    /* 0 in an entry that was never used. */
    uint8_t sealed_size;
    char plain[LENGTH_MAX + 1];
};

/* A slot has the index of the last entry that hashed to it. That entry may be another name's by
 * now, so it is always compared in full. Names that collide cost only a miss. */
struct name_cache {
    pthread_mutex_t lock;
    size_t added_count;
    uint16_t by_plain[SLOT_COUNT];
    uint16_t by_sealed[SLOT_COUNT];
    struct entry entries[ENTRY_COUNT];
};

_Static_assert(ENTRY_COUNT <= UINT16_MAX, "an index fits a slot");

struct name_cache *name_cache_new(void)
{
    struct name_cache *cache = calloc(1, sizeof *cache);
    if (cache)
        pthread_mutex_init(&cache->lock, NULL);
    return cache;
}

void name_cache_free(struct name_cache *cache)
{
    if (!cache)
        return;
    secret_wipe(cache->entries, MIN(cache->added_count, ENTRY_COUNT) * sizeof(struct entry));
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

static size_t slot_of_plain(const struct dir *dir, const char *name)
{
    uint64_t hash = load_le64(dir->iv);
    for (; *name; name++)
        hash = (hash ^ (uint8_t)*name) * FNV_PRIME;
    return (hash ^ hash >> 32) % SLOT_COUNT;
}

/* An SIV tag is as good as any hash. */
static size_t slot_of_sealed(const struct sealed_name *sealed)
{
    return load_le64(sealed->bytes) % SLOT_COUNT;
}

static void add(const struct dir *dir, const char *name, const struct sealed_name *sealed)
{
    struct name_cache *cache = dir->name_cache;
    size_t length = strlen(name);
    if (!cache || length > LENGTH_MAX)
        return;
    pthread_mutex_lock(&cache->lock);
    uint16_t index = cache->added_count++ % ENTRY_COUNT;
    struct entry *entry = &cache->entries[index];
    *entry = (struct entry){.sealed_size = (uint8_t)sealed->size};
    memcpy(entry->iv, dir->iv, sizeof entry->iv);
    memcpy(entry->sealed, sealed->bytes, sealed->size);
    memcpy(entry->plain, name, length + 1);
    cache->by_plain[slot_of_plain(dir, name)] = index;
    cache->by_sealed[slot_of_sealed(sealed)] = index;
    pthread_mutex_unlock(&cache->lock);
}

static bool is_in(const struct entry *entry, const struct dir *dir)
{
    return entry->sealed_size > 0 && memcmp(entry->iv, dir->iv, sizeof entry->iv) == 0;
}

static bool find_sealed(const struct dir *dir, struct sealed_name *sealed, const char *name)
{
    struct name_cache *cache = dir->name_cache;
    pthread_mutex_lock(&cache->lock);
    const struct entry *entry = &cache->entries[cache->by_plain[slot_of_plain(dir, name)]];
    bool is_found = is_in(entry, dir) && strcmp(entry->plain, name) == 0;
    if (is_found) {
        sealed->size = entry->sealed_size;
        memcpy(sealed->bytes, entry->sealed, sealed->size);
    }
    pthread_mutex_unlock(&cache->lock);
    return is_found;
}

/* Whoever writes the store chooses `sealed`, and must not learn from the time how near it came. */
static bool find_plain(const struct dir *dir, char *name, const struct sealed_name *sealed)
{
    struct name_cache *cache = dir->name_cache;
    pthread_mutex_lock(&cache->lock);
    const struct entry *entry = &cache->entries[cache->by_sealed[slot_of_sealed(sealed)]];
    bool is_found = is_in(entry, dir) && entry->sealed_size == sealed->size &&
                    secret_equal(entry->sealed, sealed->bytes, sealed->size);
    if (is_found)
        memcpy(name, entry->plain, strlen(entry->plain) + 1);
    pthread_mutex_unlock(&cache->lock);
    return is_found;
}

bool name_cache_seal(const struct dir *dir, struct sealed_name *sealed, const char *name)
{
    if (dir->name_cache && find_sealed(dir, sealed, name))
        return true;
    if (!name_seal(vault_names(dir->vault), sealed, dir->iv, name))
        return false;
    add(dir, name, sealed);
    return true;
}

bool name_cache_open(const struct dir *dir, char name[NAME_PLAIN_MAX + 1],
                     const struct sealed_name *sealed)
{
    if (dir->name_cache && sealed->size > SIV_TAG_SIZE && find_plain(dir, name, sealed))
        return true;
    if (!name_open(vault_names(dir->vault), name, dir->iv, sealed))
        return false;
    add(dir, name, sealed);
    return true;
}
