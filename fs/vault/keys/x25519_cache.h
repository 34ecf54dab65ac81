/* Saves X25519 work: new files share an agreement for a minute, and readers remember results.
 * Any number of threads may use it. */
#pragma once

#include "crypto/format/keyring.h"

struct x25519_cache;

/* Without for_writing, each new file has an agreement of its own, and none is kept. A write key
 * could not compute a result again, so its memory must not hold one. */
struct x25519_cache *x25519_cache_new(bool for_writing);

/* Wipes them. Accepts NULL. */
void x25519_cache_free(struct x25519_cache *cache);

/* Wipes the results of one generation. */
void x25519_cache_forget(struct x25519_cache *cache, const struct generation *generation);

/* Both use the generation's address as its key in the cache, so the generation must outlive the
 * cache. */
bool agreement_for_writing(struct x25519_cache *cache, struct agreement *agreement,
                           const struct generation *generation, const struct public_key *key);

/* Only for the capsule of an authentic header. */
bool agreement_for_reading(struct x25519_cache *cache, struct agreement *agreement,
                           const struct generation *generation, const struct identity *identity,
                           const uint8_t capsule[CAPSULE_SIZE]);
