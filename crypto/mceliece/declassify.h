/* Marks a value that was computed from secrets as safe to branch on. Each use gives its reason. */
#pragma once

#include <stdint.h>

#ifdef MCELIECE_TRACK_SECRETS
/* Supplied by tests/constant_time. */
uint64_t declassify(uint64_t value);
#else
static inline uint64_t declassify(uint64_t value)
{
    return value;
}
#endif
