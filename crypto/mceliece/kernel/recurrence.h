/* The Berlekamp-Massey algorithm. Constant-time. */
#pragma once

#include "crypto/mceliece/kernel/gf.h"

/* Returns all ones if the shortest linear recurrence of the 2t terms has order exactly t, and f is
 * then a nonzero multiple of its characteristic polynomial. Otherwise returns zero, and f means
 * nothing. */
uint64_t find_recurrence(struct poly *f, const struct poly *terms) PER_PATH(find_recurrence);
