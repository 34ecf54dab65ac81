#include "fs/vault/tree/name_hints.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "fs/util/hash_table.h"

/* About 30 MiB with names of common length. A full table is emptied. */
#define HINTS_MAX ((size_t)1 << 18)

struct hint_key {
    uint64_t hash;
    uint64_t check;
};

struct hint {
    struct hash_link link;
    uint64_t check;
    char stored_name[];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct hash_table hints; /* lock */

static bool derive_key(struct hint_key *key, const struct dir *dir, const char *shown_name)
{
    return DERIVE(key, sizeof *key, "pcafs name hint", {dir->iv, sizeof dir->iv},
                  {shown_name, strlen(shown_name)});
}

static struct hint *find(struct hint_key key)
{
    for (struct hash_link *link = hash_first(&hints, key.hash); link; link = hash_next(link)) {
        struct hint *hint = CONTAINER_OF(link, struct hint, link);
        if (hint->check == key.check)
            return hint;
    }
    return NULL;
}

static void free_hint(struct hash_link *link)
{
    free(CONTAINER_OF(link, struct hint, link));
}

static void insert(struct hint_key key, const char *stored_name)
{
    size_t size = strlen(stored_name) + 1;
    struct hint *hint = malloc(sizeof *hint + size);
    if (!hint)
        return;
    hint->check = key.check;
    memcpy(hint->stored_name, stored_name, size);
    if (hints.count >= HINTS_MAX)
        hash_clear(&hints, free_hint);
    hash_insert(&hints, &hint->link, key.hash);
}

void name_hint_remember(const struct dir *dir, const char *shown_name, const char *stored_name)
{
    struct hint_key key;
    if (!derive_key(&key, dir, shown_name))
        return;
    pthread_mutex_lock(&lock);
    if (!find(key))
        insert(key, stored_name);
    pthread_mutex_unlock(&lock);
}

bool name_hint_recall(char stored_name[NAME_MAX + 1], const struct dir *dir, const char *shown_name)
{
    struct hint_key key;
    if (!derive_key(&key, dir, shown_name))
        return false;
    pthread_mutex_lock(&lock);
    const struct hint *hint = find(key);
    if (hint)
        memcpy(stored_name, hint->stored_name, strlen(hint->stored_name) + 1);
    pthread_mutex_unlock(&lock);
    return hint != NULL;
}
