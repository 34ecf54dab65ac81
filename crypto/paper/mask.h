/* Choosing by a secret bit without a branch. */
#pragma once

#include <stdint.h>

/* All ones for 1, and zero for 0. The compiler cannot see that there are only two values. */
static inline uint64_t mask_of_bit(uint64_t bit)
{
    uint64_t mask = 0 - bit;
    __asm__("" : "+r"(mask));
    return mask;
}

/* 1 if the value is not zero, and otherwise 0, in constant time. */
static inline uint64_t is_nonzero(uint64_t value)
{
    return (value | (0 - value)) >> 63;
}
