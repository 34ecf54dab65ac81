/* The three weaknesses of docs/paper.md, as computations on C1 that take no key. */
#pragma once

#include "crypto/paper/paper.h"

/* C1s of one length, stride bytes apart. */
struct c1_list {
    const uint8_t *first;
    size_t stride;
    size_t count;
    size_t message_size;
    size_t coin_bits;
};

/* Finds the r that all of them were made with, from the gcd of their differences. */
bool attack_shared_coins(uint8_t *r, const struct c1_list *list);

/* Factors C1 - z for each possible z, and decrypts under each divisor that fits. True once the
 * result is the recognisable message. coin_bits is at most 32. */
bool attack_by_factoring(const uint8_t *c1, size_t coin_bits, const uint8_t *recognisable,
                         size_t message_size);

/* Makes C1 - h*(C1 - z)/d for a small divisor d > h of C1 - z. False if there is none. Of the
 * summary it uses h and z, which are small enough to guess. */
bool attack_by_forging(uint8_t *c1, size_t c1_size, const struct pca_summary *guessed);
