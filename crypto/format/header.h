/* A file's header. See docs/format.md.
 * No branch or address depends on a secret. Outputs must not overlap inputs. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"
#include "crypto/format/block.h"
#include "crypto/format/capsule.h"
#include "crypto/format/verdict.h"

#define HEADER_MAGIC "PCAFSFIL"
#define HEADER_VERSION_MAX 2
#define GENERATION_SECRET_SIZE 32

#define HEADER_SIZE ((size_t)916)

/* The flags and what authenticates them lie within this many leading bytes. The rest never
 * changes. */
#define HEADER_MUTABLE_SIZE ((size_t)48)

#define HEADER_FLAG_SPARSE 1U

/* Checks the magic and the version in the first size bytes of a stored file. */
MUST_CHECK enum verdict header_check_start(const uint8_t *bytes, size_t size);

/* These read fields. The first four are not authentic until header_authenticate() has passed, and
 * a write key could have changed the flags until header_open() has. */
unsigned header_version(const uint8_t header[HEADER_SIZE]);
unsigned header_flags(const uint8_t header[HEADER_SIZE]);
uint32_t header_generation(const uint8_t header[HEADER_SIZE]);
/* False for version 1, which does not say who made it. */
bool header_is_members(const uint8_t header[HEADER_MUTABLE_SIZE]);
const uint8_t *header_capsule(const uint8_t header[HEADER_SIZE]);

/* What its holder knows of one generation. */
struct header_secrets {
    /* That of all the generation's headers: 1 or 2. */
    unsigned version;
    uint32_t generation;
    /* GENERATION_SECRET_SIZE bytes. */
    const uint8_t *secret;
    /* SEED_SIZE bytes, or NULL under a write key. */
    const uint8_t *seed;
};

/* Makes a header with no flags, and the keys of its file. With a seed, a version 2 header is a
 * member's. On failure both outputs are undefined, and the caller still wipes the keys. */
MUST_CHECK bool header_make(uint8_t header[HEADER_SIZE], struct file_keys *keys,
                            const struct header_secrets *secrets, const struct agreement *agreement,
                            const struct public_key *public_key);

/* Stands for the bytes that never change. */
struct header_digest {
    uint8_t bytes[HASH_SIZE];
};

/* Whether two headers agree in the bytes that never change, and so would have one digest. */
bool header_is_of_same_file(const uint8_t a[HEADER_SIZE], const uint8_t b[HEADER_SIZE]);

/* The first step of opening. It checks the magic and the version, and writes the digest only if
 * they are right. */
MUST_CHECK enum verdict header_digest(struct header_digest *digest,
                                      const uint8_t header[HEADER_SIZE]);

/* The second, which covers every bit. VERDICT_WRONG_KEY if the MAC is not under these secrets,
 * as a member's is not without the seed. VERDICT_NEWER if it is, and a flag is unknown. */
MUST_CHECK enum verdict header_authenticate(const uint8_t header[HEADER_SIZE],
                                            const struct header_digest *digest,
                                            const struct header_secrets *secrets);

/* The third, only for an authentic header. False, with the keys wiped, if C2 does not decode or
 * the flags were set without the file's keys. */
MUST_CHECK bool header_open(struct file_keys *keys, const uint8_t header[HEADER_SIZE],
                            const struct header_digest *digest,
                            const struct header_secrets *secrets, const struct agreement *agreement,
                            const struct identity *identity);

/* Rewrites the mutable bytes of a header whose keys these are. On failure it is unchanged. */
MUST_CHECK bool header_set_flags(uint8_t header[HEADER_SIZE], unsigned flags,
                                 const struct header_digest *digest,
                                 const struct header_secrets *secrets,
                                 const struct file_keys *keys);
