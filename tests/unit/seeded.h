/* Random test input that can be replayed. The first draw prints the seed, and PCAFS_TEST_SEED sets
 * it. For one thread. */
#pragma once

#include <stddef.h>
#include <stdint.h>

uint64_t seeded_word(void);

/* From 0 to limit - 1. */
size_t seeded_below(size_t limit);

void seeded_bytes(void *out, size_t size);
