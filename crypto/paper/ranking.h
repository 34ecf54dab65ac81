/* Numbers the vectors of length n and weight t in increasing order, from 0. There are about
 * 2^908.6, so every little-endian number of RANK_SIZE bytes names one. No branch or address depends
 * on the number or the vector. The two must not overlap. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/mceliece/mceliece.h"

#define RANK_SIZE 113

/* Writes the vector that has this number. False, with e untouched, if memory runs out. */
MUST_CHECK bool vector_of_rank(uint8_t e[MCELIECE_WORD_SIZE], const uint8_t rank[RANK_SIZE]);

/* The reverse, for an e of weight t. False if its number does not fit or memory runs out, and then
 * rank means nothing. */
MUST_CHECK bool rank_of_vector(uint8_t rank[RANK_SIZE], const uint8_t e[MCELIECE_WORD_SIZE]);
