/* SHAKE256, which makes every derived key and MAC of the format. The time depends only on the
 * sizes. All input is read before any output is written, so the two may overlap. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "crypto/base/must_check.h"

struct span {
    const void *data;
    size_t size;
};

/* Writes out_size bytes of SHAKE256 of the parts, joined. False only if OpenSSL fails, and then out
 * is undefined. */
MUST_CHECK bool shake256(void *out, size_t out_size, const struct span *parts, size_t part_count);

/* As shake256(), of label || 0x00 || parts. The sizes of the parts are not hashed, so under one
 * label only the last part may vary in size. */
MUST_CHECK bool derive_parts(void *out, size_t out_size, const char *label,
                             const struct span *parts, size_t part_count);

/* DERIVE(key, 32, "label", {secret, 32}, {data, size}) */
#define DERIVE(out, out_size, label, ...)                                  \
    derive_parts(out, out_size, label, (const struct span[]){__VA_ARGS__}, \
                 sizeof((const struct span[]){__VA_ARGS__}) / sizeof(struct span))
