/* The Berlekamp-Massey algorithm. */
#pragma once

#include "crypto/mceliece/kernel/gf.h"

/* Returns all ones if the shortest linear recurrence of the 2t terms has order exactly t, and
 * otherwise zero. In the first case, f is a nonzero multiple of its characteristic polynomial. */
uint64_t find_recurrence(struct poly *f, const struct poly *terms) PER_PATH(find_recurrence);
