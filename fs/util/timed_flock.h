#pragma once

#include <stdbool.h>
#include <stdint.h>

/* flock() with LOCK_SH or LOCK_EX. False only if another still holds it at the deadline, which
 * is on the clock of clock_milliseconds(): a store without locks counts as locked. */
bool flock_before(int fd, int operation, int64_t deadline);
