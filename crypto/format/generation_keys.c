#include "crypto/format/generation_keys.h"

#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"

/* The mark must fit the nonce, so that a link has one stored size in both formats. Eight bytes
 * suffice: a guess can be tested only by having a member read a link. */
#define MARK_OFFSET ((size_t)8)
#define MARK_SIZE (NAME_NONCE_SIZE - MARK_OFFSET)

struct siv *generation_key_new(const struct generation *generation, enum sealed_kind kind)
{
    static const char *const labels[] = {
        [SEALED_LINK] = "pcafs 2 link key",
        [SEALED_XATTR] = "pcafs 2 xattr key",
        [SEALED_CAPABILITY] = "pcafs 2 capability key",
    };
    struct span secret = kind == SEALED_CAPABILITY
                             ? (struct span){generation->seed, SEED_SIZE}
                             : (struct span){generation->secret, GENERATION_SECRET_SIZE};
    uint8_t key[SIV_KEY_SIZE];
    struct siv *siv = DERIVE(key, sizeof key, labels[kind], secret) ? siv_new(key) : NULL;
    secret_wipe(key, sizeof key);
    return siv;
}

void nonce_set_generation(uint8_t nonce[NAME_NONCE_SIZE], uint32_t number)
{
    store_le32(nonce, number);
}

uint32_t nonce_generation(const uint8_t nonce[NAME_NONCE_SIZE])
{
    return load_le32(nonce);
}

bool link_set_mark(uint8_t nonce[NAME_NONCE_SIZE], const struct generation *generation,
                   const char *target)
{
    return DERIVE(nonce + MARK_OFFSET, MARK_SIZE, "pcafs 2 link mark",
                  {generation->seed, SEED_SIZE}, {nonce, MARK_OFFSET}, {target, strlen(target)});
}

bool link_has_mark(const uint8_t nonce[NAME_NONCE_SIZE], const struct generation *generation,
                   const char *target)
{
    uint8_t expected[NAME_NONCE_SIZE];
    memcpy(expected, nonce, sizeof expected);
    return link_set_mark(expected, generation, target) &&
           secret_equal(expected, nonce, sizeof expected);
}
