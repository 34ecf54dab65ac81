#include "fs/vault/keys/x25519_cache.h"

#include <pthread.h>
#include <time.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"

#define SHARE_SECONDS 60
#define RECOVERED_COUNT 1024

struct known_agreement {
    const struct generation *generation;
    struct agreement agreement;
};

struct x25519_cache {
    bool for_writing;
    /* Held only to copy the fields below it. */
    pthread_mutex_t lock;
    struct known_agreement writing;
    time_t writing_since;
    /* A cache indexed by the X25519 share, which is random and so needs no hashing. */
    struct known_agreement recovered[RECOVERED_COUNT];
};

struct x25519_cache *x25519_cache_new(bool for_writing)
{
    struct x25519_cache *cache = secret_alloc(sizeof *cache);
    if (!cache)
        return NULL;
    cache->for_writing = for_writing;
    pthread_mutex_init(&cache->lock, NULL);
    return cache;
}

void x25519_cache_free(struct x25519_cache *cache)
{
    if (cache)
        pthread_mutex_destroy(&cache->lock);
    secret_free(cache);
}

void x25519_cache_forget(struct x25519_cache *cache, const struct generation *generation)
{
    pthread_mutex_lock(&cache->lock);
    if (cache->writing.generation == generation)
        secret_wipe(&cache->writing, sizeof cache->writing);
    for (size_t i = 0; i < RECOVERED_COUNT; i++)
        if (cache->recovered[i].generation == generation)
            secret_wipe(&cache->recovered[i], sizeof cache->recovered[i]);
    pthread_mutex_unlock(&cache->lock);
}

bool agreement_for_writing(struct x25519_cache *cache, struct agreement *agreement,
                           const struct generation *generation, const struct public_key *key)
{
    if (!cache->for_writing)
        return agreement_make(agreement, key);
    /* This clock counts the time that the machine sleeps. */
    struct timespec now;
    if (clock_gettime(CLOCK_BOOTTIME, &now) < 0)
        return false;
    pthread_mutex_lock(&cache->lock);
    bool usable = cache->writing.generation == generation &&
                  now.tv_sec - cache->writing_since < SHARE_SECONDS;
    *agreement = cache->writing.agreement;
    pthread_mutex_unlock(&cache->lock);
    if (usable)
        return true;
    if (!agreement_make(agreement, key))
        return false;
    pthread_mutex_lock(&cache->lock);
    cache->writing.generation = generation;
    cache->writing.agreement = *agreement;
    cache->writing_since = now.tv_sec;
    pthread_mutex_unlock(&cache->lock);
    return true;
}

bool agreement_for_reading(struct x25519_cache *cache, struct agreement *agreement,
                           const struct generation *generation, const struct identity *identity,
                           const uint8_t capsule[CAPSULE_SIZE])
{
    struct known_agreement *known = &cache->recovered[load_le32(capsule) % RECOVERED_COUNT];
    pthread_mutex_lock(&cache->lock);
    bool usable = known->generation == generation &&
                  memcmp(known->agreement.share, capsule, X25519_SIZE) == 0;
    *agreement = known->agreement;
    pthread_mutex_unlock(&cache->lock);
    if (usable)
        return true;
    if (!agreement_recover(agreement, capsule, identity))
        return false;
    pthread_mutex_lock(&cache->lock);
    known->generation = generation;
    known->agreement = *agreement;
    pthread_mutex_unlock(&cache->lock);
    return true;
}
