/* X25519 (RFC 7748) through OpenSSL, in constant time. Inputs are copied first, so the output may
 * overlap them. After a failure it is undefined. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "crypto/base/must_check.h"

#define X25519_SIZE 32

/* Computes the public key of a secret, which may be any 32 bytes. False only if OpenSSL fails. */
MUST_CHECK bool x25519_public(uint8_t public_key[X25519_SIZE], const uint8_t secret[X25519_SIZE]);

/* Computes the shared secret. False if OpenSSL fails, or for the all-zero result that a peer of low
 * order gives. */
MUST_CHECK bool x25519(uint8_t result[X25519_SIZE], const uint8_t secret[X25519_SIZE],
                       const uint8_t peer[X25519_SIZE]);
