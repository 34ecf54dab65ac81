/* This folder is built once for each CPU path. It needs a little-endian machine with 64-bit words.
 * All of it runs in variable time. */
#pragma once

#include "crypto/pca/pca256_buffer.h"

/* The functions of pca256.h. */
struct pca256_codec {
    void (*encode)(uint8_t *encoded, const struct pca256_buffer *message, size_t size);
    size_t (*decode)(struct pca256_buffer *messages, const uint8_t *encoded, size_t stride,
                     size_t size, size_t count);
};

extern const struct pca256_codec pca256_portable_codec;
extern const struct pca256_codec pca256_avx2_codec;
extern const struct pca256_codec pca256_avx512_codec;
