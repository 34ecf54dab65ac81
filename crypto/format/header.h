/* A file's header. See docs/format.md. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "crypto/format/block.h"
#include "crypto/format/capsule.h"
#include "crypto/format/verdict.h"

#define HEADER_MAGIC "PCAFSFIL"
#define GENERATION_SECRET_SIZE 32

#define HEADER_SIZE ((size_t)916)

/* The flags and the MAC lie within this many leading bytes. The rest never changes. */
#define HEADER_MUTABLE_SIZE ((size_t)48)

#define HEADER_FLAG_SPARSE 1U

/* Unauthenticated until the header has been opened. */
unsigned header_flags(const uint8_t header[HEADER_SIZE]);
uint32_t header_generation(const uint8_t header[HEADER_SIZE]);
const uint8_t *header_capsule(const uint8_t header[HEADER_SIZE]);

/* Makes a header with no flags, and the keys of its file. stock may be NULL. */
bool header_make(uint8_t header[HEADER_SIZE], struct file_keys *keys, uint32_t generation,
                 const uint8_t secret[GENERATION_SECRET_SIZE], const struct agreement *agreement,
                 const struct public_key *public_key, struct c2_stock *stock);

/* Stands for the bytes that never change. */
struct header_digest {
    uint8_t bytes[HASH_SIZE];
};

/* The first step of opening. It checks the magic and the version. */
enum verdict header_digest(struct header_digest *digest, const uint8_t header[HEADER_SIZE]);

/* The second. VERDICT_WRONG_KEY if the MAC is not under this secret, VERDICT_NEWER if it is and
 * a flag is unknown. */
enum verdict header_authenticate(const uint8_t header[HEADER_SIZE],
                                 const struct header_digest *digest,
                                 const uint8_t secret[GENERATION_SECRET_SIZE]);

/* The third, only for an authentic header. False if C2 does not decode. */
bool header_open(struct file_keys *keys, const uint8_t header[HEADER_SIZE],
                 const struct header_digest *digest, const uint8_t secret[GENERATION_SECRET_SIZE],
                 const struct agreement *agreement, const struct identity *identity);

bool header_set_flags(uint8_t header[HEADER_SIZE], unsigned flags,
                      const struct header_digest *digest,
                      const uint8_t secret[GENERATION_SECRET_SIZE]);
