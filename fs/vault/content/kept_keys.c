#include "fs/vault/content/kept_keys.h"

#include <pthread.h>
#include <stdlib.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "fs/util/hash_table.h"

#define ID_SIZE 32
#define SLAB_ITEMS 512

struct item {
    struct hash_link link;
    uint8_t id[ID_SIZE];
    struct file_keys keys;
};

/* Locked memory comes in pages, so items are allocated many at a time. */
struct slab {
    struct slab *previous;
    size_t used;
    struct item items[SLAB_ITEMS];
};

struct kept_keys {
    pthread_mutex_t lock;
    struct hash_table table; /* lock */
    struct slab *newest;     /* lock */
};

struct kept_keys *kept_keys_new(void)
{
    struct kept_keys *store = calloc(1, sizeof *store);
    if (store)
        pthread_mutex_init(&store->lock, NULL);
    return store;
}

void kept_keys_free(struct kept_keys *store)
{
    if (!store)
        return;
    hash_clear(&store->table, NULL);
    for (struct slab *slab = store->newest, *previous; slab; slab = previous) {
        previous = slab->previous;
        secret_free(slab);
    }
    pthread_mutex_destroy(&store->lock);
    free(store);
}

static bool id_of(uint8_t id[ID_SIZE], const uint8_t header[HEADER_SIZE])
{
    struct span unchanging = {header + HEADER_MUTABLE_SIZE, HEADER_SIZE - HEADER_MUTABLE_SIZE};
    return shake256(id, ID_SIZE, &unchanging, 1);
}

static struct item *new_item(struct kept_keys *store)
{
    if (!store->newest || store->newest->used == SLAB_ITEMS) {
        struct slab *slab = secret_alloc(sizeof *slab);
        if (!slab)
            return NULL;
        slab->previous = store->newest;
        store->newest = slab;
    }
    return &store->newest->items[store->newest->used++];
}

bool kept_keys_add(struct kept_keys *store, const uint8_t header[HEADER_SIZE],
                   const struct file_keys *keys)
{
    uint8_t id[ID_SIZE];
    if (!id_of(id, header))
        return false;
    pthread_mutex_lock(&store->lock);
    struct item *item = new_item(store);
    if (item) {
        memcpy(item->id, id, sizeof id);
        item->keys = *keys;
        hash_insert(&store->table, &item->link, load_le64(id));
    }
    pthread_mutex_unlock(&store->lock);
    return item != NULL;
}

bool kept_keys_find(struct kept_keys *store, const uint8_t header[HEADER_SIZE],
                    struct file_keys *keys)
{
    uint8_t id[ID_SIZE];
    if (!id_of(id, header))
        return false;
    pthread_mutex_lock(&store->lock);
    struct hash_link *link = hash_first(&store->table, load_le64(id));
    while (link && memcmp(CONTAINER_OF(link, struct item, link)->id, id, sizeof id) != 0)
        link = hash_next(link);
    if (link)
        *keys = CONTAINER_OF(link, struct item, link)->keys;
    pthread_mutex_unlock(&store->lock);
    return link != NULL;
}
