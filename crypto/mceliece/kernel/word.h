/* Words of the code as planes in code order. */
#pragma once

#include "crypto/mceliece/kernel/vec.h"

/* The bits from n on become zero. */
void word_load(struct plane *bits, const uint8_t word[MCELIECE_WORD_SIZE]) PER_PATH(word_load);

/* Stores the first n bits and returns their weight. */
unsigned word_store(uint8_t word[MCELIECE_WORD_SIZE], const struct plane *bits)
    PER_PATH(word_store);
