#pragma once

#include <stdint.h>

#include "crypto/base/bytes.h"
#include "crypto/base/shake.h"

/* Tells things apart where no secret and no data rests on it. */
static inline uint64_t short_hash(struct span bytes)
{
    uint8_t hash[8];
    return DERIVE(hash, sizeof hash, "pcafs 1 short hash", bytes) ? load_le64(hash) : 0;
}
