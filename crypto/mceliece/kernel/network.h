/* The secret permutation, as the recorded decisions of the bitonic sort that defines it.
 * Constant-time. Buffers must not overlap. */
#pragma once

#include "crypto/mceliece/kernel/vec.h"

#define SORT_KEY_BITS 32

/* Sorts FIELD_SIZE little-endian 32-bit keys, and records the swaps. Returns all ones if the keys
 * are distinct, and otherwise zero. scratch is left holding secrets. */
uint64_t network_record(struct network *network, const uint8_t *keys,
                        struct plane scratch[SORT_KEY_BITS]) PER_PATH(network_record);

/* Moves each bit, in place, as the sort moved the key at its position. */
void network_apply(struct plane *bits, const struct network *network) PER_PATH(network_apply);

/* The inverse of network_apply(). */
void network_undo(struct plane *bits, const struct network *network) PER_PATH(network_undo);
