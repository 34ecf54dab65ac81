/* Words of the code as planes in code order. Constant-time. Buffers must not overlap. */
#pragma once

#include "crypto/mceliece/kernel/vec.h"

/* Copies the n bits of a word. The bits of the plane from n on become zero. */
void word_load(struct plane *bits, const uint8_t word[MCELIECE_WORD_SIZE]) PER_PATH(word_load);

/* Stores the first n bits and returns their weight. */
unsigned word_store(uint8_t word[MCELIECE_WORD_SIZE], const struct plane *bits)
    PER_PATH(word_store);
