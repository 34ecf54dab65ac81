/* Numbers the vectors of length n and weight t in increasing order, from 0. There are about
 * 2^908.6, so every little-endian number of RANK_SIZE bytes names one. No branch or address
 * depends on the number or the vector. Both calls are false if memory runs out. */
#pragma once

#include "crypto/mceliece/mceliece.h"

#define RANK_SIZE 113

bool vector_of_rank(uint8_t e[MCELIECE_WORD_SIZE], const uint8_t rank[RANK_SIZE]);

/* e has weight t. False if its rank does not fit. */
bool rank_of_vector(uint8_t rank[RANK_SIZE], const uint8_t e[MCELIECE_WORD_SIZE]);
