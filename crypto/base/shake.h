/* SHAKE256, which makes every derived key and MAC of the format. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct span {
    const void *data;
    size_t size;
};

/* SHAKE256 of the parts, joined. False only if OpenSSL fails. */
__attribute__((warn_unused_result)) bool shake256(void *out, size_t out_size,
                                                  const struct span *parts, size_t part_count);

/* SHAKE256(label || 0x00 || parts). Under one label, only the last part may vary in size. */
__attribute__((warn_unused_result)) bool derive_parts(void *out, size_t out_size, const char *label,
                                                      const struct span *parts, size_t part_count);

/* DERIVE(key, 32, "label", {secret, 32}, {data, size}) */
#define DERIVE(out, out_size, label, ...)                                  \
    derive_parts(out, out_size, label, (const struct span[]){__VA_ARGS__}, \
                 sizeof((const struct span[]){__VA_ARGS__}) / sizeof(struct span))
