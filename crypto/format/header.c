#include "crypto/format/header.h"

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "crypto/format/record.h"

enum {
    VERSION_OFFSET = 8,
    FLAGS_OFFSET = 10,
    GENERATION_OFFSET = 12,
    MAC_OFFSET = 16,
    V1_MAC_SIZE = 32,
    /* Version 2 takes the maker from the high byte of the flags, and the tag from the MAC. */
    MAKER_OFFSET = 11,
    V2_MAC_SIZE = 16,
    FLAGS_TAG_OFFSET = 32,
    FLAGS_TAG_SIZE = 16,
};

enum maker {
    MAKER_WRITE_KEY = 0,
    MAKER_MEMBER = 1,
};

_Static_assert(MAC_OFFSET + V1_MAC_SIZE == HEADER_MUTABLE_SIZE, "the capsule follows the MAC");
_Static_assert(FLAGS_TAG_OFFSET + FLAGS_TAG_SIZE == HEADER_MUTABLE_SIZE, "or the flags tag");
_Static_assert(HEADER_MUTABLE_SIZE + CAPSULE_SIZE == HEADER_SIZE, "the capsule ends the header");

enum verdict header_check_start(const uint8_t *bytes, size_t size)
{
    enum verdict verdict = record_check_start(bytes, size, HEADER_MAGIC);
    bool is_known =
        verdict == VERDICT_NEWER && load_le16(bytes + VERSION_OFFSET) <= HEADER_VERSION_MAX;
    return is_known ? VERDICT_OK : verdict;
}

unsigned header_version(const uint8_t header[HEADER_SIZE])
{
    return load_le16(header + VERSION_OFFSET);
}

static bool is_v1(const uint8_t *header)
{
    return load_le16(header + VERSION_OFFSET) == 1;
}

unsigned header_flags(const uint8_t header[HEADER_SIZE])
{
    return is_v1(header) ? load_le16(header + FLAGS_OFFSET) : header[FLAGS_OFFSET];
}

uint32_t header_generation(const uint8_t header[HEADER_SIZE])
{
    return load_le32(header + GENERATION_OFFSET);
}

bool header_is_members(const uint8_t header[HEADER_MUTABLE_SIZE])
{
    return !is_v1(header) && header[MAKER_OFFSET] == MAKER_MEMBER;
}

const uint8_t *header_capsule(const uint8_t header[HEADER_SIZE])
{
    return header + HEADER_MUTABLE_SIZE;
}

/* Where the bytes that never change go on after the flags. */
static size_t after_flags(const uint8_t *header)
{
    return is_v1(header) ? GENERATION_OFFSET : MAKER_OFFSET;
}

bool header_is_of_same_file(const uint8_t a[HEADER_SIZE], const uint8_t b[HEADER_SIZE])
{
    size_t rest = after_flags(a);
    return memcmp(a, b, FLAGS_OFFSET) == 0 && memcmp(a + rest, b + rest, MAC_OFFSET - rest) == 0 &&
           memcmp(header_capsule(a), header_capsule(b), CAPSULE_SIZE) == 0;
}

enum verdict header_digest(struct header_digest *digest, const uint8_t header[HEADER_SIZE])
{
    enum verdict verdict = header_check_start(header, HEADER_SIZE);
    if (verdict != VERDICT_OK)
        return verdict;
    size_t rest = after_flags(header);
    bool ok = DERIVE(digest->bytes, HASH_SIZE,
                     is_v1(header) ? "pcafs 1 header digest" : "pcafs 2 header digest",
                     {header, FLAGS_OFFSET}, {header + rest, MAC_OFFSET - rest},
                     {header_capsule(header), CAPSULE_SIZE});
    return ok ? VERDICT_OK : VERDICT_FAILED;
}

/* A write key has its generation's secret, but not the seed. */
static bool can_make_mac(const uint8_t *header, const struct header_secrets *secrets)
{
    return header_version(header) == secrets->version &&
           (secrets->seed || !header_is_members(header));
}

static size_t mac_size(const uint8_t *header)
{
    return is_v1(header) ? V1_MAC_SIZE : V2_MAC_SIZE;
}

/* Reads only the mutable bytes of the header, and writes mac_size() bytes. */
static bool compute_mac(uint8_t *mac, const uint8_t *header, const struct header_digest *digest,
                        const struct header_secrets *secrets)
{
    struct span key = {secrets->secret, GENERATION_SECRET_SIZE};
    if (is_v1(header))
        return DERIVE(mac, V1_MAC_SIZE, "pcafs 1 header mac", key, {digest->bytes, HASH_SIZE},
                      {header + FLAGS_OFFSET, 2});
    const char *label = "pcafs 2 header mac";
    if (header_is_members(header)) {
        label = "pcafs 2 member mac";
        key = (struct span){secrets->seed, SEED_SIZE};
    }
    return DERIVE(mac, V2_MAC_SIZE, label, key, {digest->bytes, HASH_SIZE},
                  {header + FLAGS_OFFSET, 1}, {header + FLAGS_TAG_OFFSET, FLAGS_TAG_SIZE});
}

/* The keys depend on the digest, which binds the tag to the rest of the header. */
static bool compute_flags_tag(uint8_t tag[FLAGS_TAG_SIZE], uint8_t flags,
                              const struct file_keys *keys)
{
    return DERIVE(tag, FLAGS_TAG_SIZE, "pcafs 2 header flags", {keys, sizeof *keys}, {&flags, 1});
}

static bool flags_are_under(const uint8_t header[HEADER_SIZE], const struct file_keys *keys)
{
    uint8_t tag[FLAGS_TAG_SIZE];
    return is_v1(header) || (compute_flags_tag(tag, header[FLAGS_OFFSET], keys) &&
                             secret_equal(tag, header + FLAGS_TAG_OFFSET, sizeof tag));
}

static bool derive_keys(struct file_keys *keys, const struct capsule_secret *hidden,
                        const struct header_digest *digest, const struct header_secrets *secrets)
{
    return DERIVE(keys, sizeof *keys,
                  secrets->version == 1 ? "pcafs 1 file keys" : "pcafs 2 file keys",
                  {hidden, sizeof *hidden}, {secrets->secret, GENERATION_SECRET_SIZE},
                  {digest->bytes, HASH_SIZE});
}

bool header_set_flags(uint8_t header[HEADER_SIZE], unsigned flags,
                      const struct header_digest *digest, const struct header_secrets *secrets,
                      const struct file_keys *keys)
{
    uint8_t start[HEADER_MUTABLE_SIZE];
    memcpy(start, header, sizeof start);
    bool ok = can_make_mac(header, secrets);
    if (is_v1(header)) {
        store_le16(start + FLAGS_OFFSET, (uint16_t)flags);
    } else {
        start[FLAGS_OFFSET] = (uint8_t)flags;
        ok = ok && compute_flags_tag(start + FLAGS_TAG_OFFSET, (uint8_t)flags, keys);
    }
    ok = ok && compute_mac(start + MAC_OFFSET, start, digest, secrets);
    if (ok)
        memcpy(header, start, sizeof start);
    return ok;
}

bool header_make(uint8_t header[HEADER_SIZE], struct file_keys *keys,
                 const struct header_secrets *secrets, const struct agreement *agreement,
                 const struct public_key *public_key)
{
    struct capsule_secret hidden;
    struct header_digest digest;
    memset(header, 0, HEADER_MUTABLE_SIZE);
    put_le16(put_bytes(header, HEADER_MAGIC, MAGIC_SIZE), secrets->version);
    if (!is_v1(header))
        header[MAKER_OFFSET] = secrets->seed ? MAKER_MEMBER : MAKER_WRITE_KEY;
    store_le32(header + GENERATION_OFFSET, secrets->generation);
    bool ok = capsule_make(header + HEADER_MUTABLE_SIZE, &hidden, agreement, public_key) &&
              header_digest(&digest, header) == VERDICT_OK &&
              derive_keys(keys, &hidden, &digest, secrets) &&
              header_set_flags(header, 0, &digest, secrets, keys);
    secret_wipe(&hidden, sizeof hidden);
    return ok;
}

enum verdict header_authenticate(const uint8_t header[HEADER_SIZE],
                                 const struct header_digest *digest,
                                 const struct header_secrets *secrets)
{
    uint8_t mac[V1_MAC_SIZE];
    if (!can_make_mac(header, secrets))
        return VERDICT_WRONG_KEY;
    if (!compute_mac(mac, header, digest, secrets))
        return VERDICT_FAILED;
    if (!secret_equal(mac, header + MAC_OFFSET, mac_size(header)))
        return VERDICT_WRONG_KEY;
    bool is_known = (header_flags(header) & ~HEADER_FLAG_SPARSE) == 0 &&
                    (is_v1(header) || header[MAKER_OFFSET] <= MAKER_MEMBER);
    return is_known ? VERDICT_OK : VERDICT_NEWER;
}

bool header_open(struct file_keys *keys, const uint8_t header[HEADER_SIZE],
                 const struct header_digest *digest, const struct header_secrets *secrets,
                 const struct agreement *agreement, const struct identity *identity)
{
    struct capsule_secret hidden;
    bool ok = capsule_open(&hidden, header_capsule(header), agreement, identity) &&
              derive_keys(keys, &hidden, digest, secrets) && flags_are_under(header, keys);
    secret_wipe(&hidden, sizeof hidden);
    if (!ok)
        secret_wipe(keys, sizeof *keys);
    return ok;
}
