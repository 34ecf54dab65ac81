#pragma once

#include <stdint.h>

/* Returns a value that was computed from secrets, and is safe to branch on. Each use gives its
 * reason. A function of its own file, so that tests/constant_time can wrap it at link time. */
uint64_t declassify(uint64_t value);
