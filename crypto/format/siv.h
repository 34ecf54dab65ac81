/* AES-256-SIV (RFC 5297) through OpenSSL. Constant-time as far as OpenSSL's AES is. Buffers must
 * not overlap. */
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

/* Keeps its own copy of the key. NULL if memory or OpenSSL fails. */
struct siv *siv_new(const uint8_t key[SIV_KEY_SIZE]);

/* Wipes the key, and frees it. Accepts NULL. */
void siv_free(struct siv *siv);

/* Writes SIV_TAG_SIZE bytes of tag, then plain_size bytes. The associated data and the plaintext
 * must each have 1 to INT_MAX bytes. False if they do not or OpenSSL fails, and then sealed is
 * undefined. */
MUST_CHECK bool siv_seal(const struct siv *siv, uint8_t *sealed, struct span associated,
                         const void *plain, size_t plain_size);

/* The reverse of siv_seal(). False if sealed is not authentic or OpenSSL fails, and then plain is
 * zeroed, or untouched if a size is out of range. */
MUST_CHECK bool siv_open(const struct siv *siv, void *plain, struct span associated,
                         const uint8_t *sealed, size_t plain_size);

/* Decrypts without the associated data, and so checks nothing: whoever can change sealed can flip
 * any bit of the result. plain gets plain_size bytes, and must not overlap sealed. False only if
 * OpenSSL fails; plain is then undefined. Constant-time as far as OpenSSL's AES is. */
MUST_CHECK bool siv_decrypt_unverified(const struct siv *siv, void *plain, const uint8_t *sealed,
                                       size_t plain_size);
