/* The order of the pieces, and moving them. Slot j is piece l - j of y', so slot 0 is the lowest.
 * Variable time. */
#pragma once

#include "crypto/base/kernel.h"
#include "crypto/pca/pca256_buffer.h"

#define SLOT_LIMIT ((size_t)256)

/* Sets the number of each slot's piece, counted from the top of the message, and returns z.
 * 128 <= piece_count <= 255. */
uint32_t order_slots(uint8_t order[SLOT_LIMIT], const uint8_t coins[PCA256_COINS_SIZE],
                     size_t piece_count) PER_PATH(order_slots);

/* Joins count pieces of piece_bits <= 256 bits, upwards from bit `to` of target. Piece i starts at
 * bit from[i] of source. Lower bits of target are kept. From the byte where a piece starts, it
 * reads 34 bytes of source and writes 33 of target. */
void gather_pieces(uint8_t *target, size_t to, const uint8_t *source, const uint16_t *from,
                   size_t count, size_t piece_bits) PER_PATH(gather_pieces);
