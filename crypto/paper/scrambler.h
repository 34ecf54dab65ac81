/* McEliece's S: a uniformly random invertible k by k matrix over GF(2), expanded from a seed.
 * No branch or address depends on it. */
#pragma once

#include "crypto/mceliece/mceliece.h"

/* Divides k. */
#define SCRAMBLER_BATCH 32

struct scrambler;

/* Free the result with secret_free(). NULL if memory or OpenSSL fails. */
struct scrambler *scrambler_new(const uint8_t seed[MCELIECE_SEED_SIZE]);

/* Writes consecutive rows of S. first is a multiple of SCRAMBLER_BATCH, and below k. */
void scrambler_rows(uint8_t rows[SCRAMBLER_BATCH][MCELIECE_MESSAGE_SIZE], size_t first,
                    const struct scrambler *scrambler);

/* Turns x*S into x, in place. */
void scrambler_undo(uint8_t vector[MCELIECE_MESSAGE_SIZE], const struct scrambler *scrambler);
