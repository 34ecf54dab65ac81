/* The encoding of pca.h for k = 256 and messages of up to 4096 bytes, on the fastest code for this
 * CPU. Both give the same bytes and reject the same C1s. See docs/pca.md.
 *
 * The time depends on the coins and the message, so neither may be secret. `encoded` must not
 * overlap a buffer, and size <= PCA256_MESSAGE_LIMIT. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"
#include "crypto/pca/pca256_buffer.h"

/* Writes the size + PCA256_OVERHEAD bytes of C1. False, with nothing written, only if memory runs
 * out. */
MUST_CHECK bool pca256_encode_var(uint8_t *encoded, const struct pca256_buffer *message,
                                  size_t size);

/* Decodes 1 to PCA256_BATCH_LIMIT C1s that lie stride bytes apart, each into the buffer that holds
 * its coins. Returns how many, from the first, are valid. The other buffers are left undefined. */
MUST_CHECK size_t pca256_decode_var(struct pca256_buffer *messages, const uint8_t *encoded,
                                    size_t stride, size_t size, size_t count);
