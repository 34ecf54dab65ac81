/* AES-256-SIV (RFC 5297) through OpenSSL. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"
#include "crypto/base/shake.h"

#define SIV_KEY_SIZE 64
#define SIV_TAG_SIZE ((size_t)16)

/* An expanded key. Any number of threads may use it at once. */
struct siv;

struct siv *siv_new(const uint8_t key[SIV_KEY_SIZE]);
void siv_free(struct siv *siv);

/* sealed is the tag, then plain_size bytes. There is one string of associated data.
 * Neither it nor the plaintext may be empty. */
bool siv_seal(const struct siv *siv, uint8_t *sealed, struct span associated, const void *plain,
              size_t plain_size);
bool siv_open(const struct siv *siv, void *plain, struct span associated, const uint8_t *sealed,
              size_t plain_size);

/* Decrypts without the associated data, and so checks nothing: whoever can change sealed can flip
 * any bit of the result. plain gets plain_size bytes, and must not overlap sealed. False only if
 * OpenSSL fails; plain is then undefined. Constant-time as far as OpenSSL's AES is. */
MUST_CHECK bool siv_decrypt_unverified(const struct siv *siv, void *plain, const uint8_t *sealed,
                                       size_t plain_size);
