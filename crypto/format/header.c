#include "crypto/format/header.h"

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "crypto/format/record.h"

enum {
    FLAGS_OFFSET = 10,
    GENERATION_OFFSET = 12,
    MAC_OFFSET = 16,
    MAC_SIZE = 32,
};

_Static_assert(MAC_OFFSET + MAC_SIZE == HEADER_MUTABLE_SIZE, "the capsule follows the MAC");
_Static_assert(HEADER_MUTABLE_SIZE + CAPSULE_SIZE == HEADER_SIZE, "the capsule ends the header");

unsigned header_flags(const uint8_t header[HEADER_SIZE])
{
    return load_le16(header + FLAGS_OFFSET);
}

uint32_t header_generation(const uint8_t header[HEADER_SIZE])
{
    return load_le32(header + GENERATION_OFFSET);
}

const uint8_t *header_capsule(const uint8_t header[HEADER_SIZE])
{
    return header + HEADER_MUTABLE_SIZE;
}

enum verdict header_digest(struct header_digest *digest, const uint8_t header[HEADER_SIZE])
{
    enum verdict verdict = record_check_start(header, HEADER_SIZE, HEADER_MAGIC);
    if (verdict == VERDICT_OK &&
        !DERIVE(digest->bytes, HASH_SIZE, "pcafs 1 header digest", {header, FLAGS_OFFSET},
                {header + GENERATION_OFFSET, 4}, {header_capsule(header), CAPSULE_SIZE}))
        return VERDICT_FAILED;
    return verdict;
}

static bool compute_mac(uint8_t mac[MAC_SIZE], unsigned flags, const struct header_digest *digest,
                        const uint8_t secret[GENERATION_SECRET_SIZE])
{
    uint8_t flag_bytes[2];
    store_le16(flag_bytes, (uint16_t)flags);
    return DERIVE(mac, MAC_SIZE, "pcafs 1 header mac", {secret, GENERATION_SECRET_SIZE},
                  {digest->bytes, HASH_SIZE}, {flag_bytes, 2});
}

static bool derive_keys(struct file_keys *keys, const struct capsule_secret *hidden,
                        const struct header_digest *digest,
                        const uint8_t secret[GENERATION_SECRET_SIZE])
{
    return DERIVE(keys, sizeof *keys, "pcafs 1 file keys", {hidden, sizeof *hidden},
                  {secret, GENERATION_SECRET_SIZE}, {digest->bytes, HASH_SIZE});
}

bool header_set_flags(uint8_t header[HEADER_SIZE], unsigned flags,
                      const struct header_digest *digest,
                      const uint8_t secret[GENERATION_SECRET_SIZE])
{
    uint8_t mac[MAC_SIZE];
    if (!compute_mac(mac, flags, digest, secret))
        return false;
    store_le16(header + FLAGS_OFFSET, (uint16_t)flags);
    memcpy(header + MAC_OFFSET, mac, MAC_SIZE);
    return true;
}

bool header_make(uint8_t header[HEADER_SIZE], struct file_keys *keys, uint32_t generation,
                 const uint8_t secret[GENERATION_SECRET_SIZE], const struct agreement *agreement,
                 const struct public_key *public_key, struct c2_stock *stock)
{
    struct capsule_secret hidden;
    struct header_digest digest;
    put_start(header, HEADER_MAGIC);
    store_le32(header + GENERATION_OFFSET, generation);
    bool ok = capsule_make(header + HEADER_MUTABLE_SIZE, &hidden, agreement, public_key, stock) &&
              header_digest(&digest, header) == VERDICT_OK &&
              header_set_flags(header, 0, &digest, secret) &&
              derive_keys(keys, &hidden, &digest, secret);
    secret_wipe(&hidden, sizeof hidden);
    return ok;
}

enum verdict header_authenticate(const uint8_t header[HEADER_SIZE],
                                 const struct header_digest *digest,
                                 const uint8_t secret[GENERATION_SECRET_SIZE])
{
    uint8_t mac[MAC_SIZE];
    if (!compute_mac(mac, header_flags(header), digest, secret))
        return VERDICT_FAILED;
    if (!secret_equal(mac, header + MAC_OFFSET, MAC_SIZE))
        return VERDICT_WRONG_KEY;
    return header_flags(header) & ~HEADER_FLAG_SPARSE ? VERDICT_NEWER : VERDICT_OK;
}

bool header_open(struct file_keys *keys, const uint8_t header[HEADER_SIZE],
                 const struct header_digest *digest, const uint8_t secret[GENERATION_SECRET_SIZE],
                 const struct agreement *agreement, const struct identity *identity)
{
    struct capsule_secret hidden;
    bool ok = capsule_open(&hidden, header_capsule(header), agreement, identity) &&
              derive_keys(keys, &hidden, digest, secret);
    secret_wipe(&hidden, sizeof hidden);
    return ok;
}
