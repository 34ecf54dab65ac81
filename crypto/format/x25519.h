/* X25519 (RFC 7748) through OpenSSL. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define X25519_SIZE 32

bool x25519_public(uint8_t public_key[X25519_SIZE], const uint8_t secret[X25519_SIZE]);

/* False for an all-zero result, which a peer of low order gives. */
bool x25519(uint8_t result[X25519_SIZE], const uint8_t secret[X25519_SIZE],
            const uint8_t peer[X25519_SIZE]);
