/* The secret permutation, as the recorded decisions of the bitonic sort that defines it. */
#pragma once

#include "crypto/mceliece/kernel/vec.h"

#define SORT_KEY_BITS 32

/* Sorts FIELD_SIZE little-endian 32-bit keys. Returns all ones if they are distinct, and
 * otherwise zero. */
uint64_t network_record(struct network *network, const uint8_t *keys,
                        struct plane scratch[SORT_KEY_BITS]) PER_PATH(network_record);

/* Moves each bit as the sort moved the key at its place. */
void network_apply(struct plane *bits, const struct network *network) PER_PATH(network_apply);
void network_undo(struct plane *bits, const struct network *network) PER_PATH(network_undo);
