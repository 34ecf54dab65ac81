/* McEliece's S: a uniformly random invertible k by k matrix over GF(2), expanded from a seed.
 * No branch or address depends on it. */
#pragma once

#include "crypto/mceliece/mceliece.h"

/* Divides k. */
#define SCRAMBLER_BATCH 32

struct scrambler;

/* End it with secret_free(). NULL if memory or OpenSSL fails. */
struct scrambler *scrambler_new(const uint8_t seed[MCELIECE_SEED_SIZE]);

/* Consecutive rows of S. first is a multiple of SCRAMBLER_BATCH. */
void scrambler_rows(uint8_t rows[SCRAMBLER_BATCH][MCELIECE_MESSAGE_SIZE], size_t first,
                    const struct scrambler *scrambler);

/* x*S becomes x. */
void scrambler_undo(uint8_t vector[MCELIECE_MESSAGE_SIZE], const struct scrambler *scrambler);
