#pragma once

#include <stdint.h>

#include "crypto/base/bytes.h"
#include "crypto/base/shake.h"

/* A 64-bit hash that collisions can be found for. Neither secrecy nor the safety of data may rest
 * on it. */
static inline uint64_t short_hash(struct span bytes)
{
    uint8_t hash[8];
    return DERIVE(hash, sizeof hash, "pcafs 1 short hash", bytes) ? load_le64(hash) : 0;
}
