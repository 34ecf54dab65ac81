#pragma once

#include <stdint.h>
#include <time.h>

/* Monotonic, cheap, and good to a few milliseconds. */
static inline int64_t clock_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static inline void sleep_milliseconds(int64_t count)
{
    struct timespec duration = {count / 1000, count % 1000 * 1000000};
    nanosleep(&duration, NULL);
}
