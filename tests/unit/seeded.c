#include "tests/unit/seeded.h"

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static void start(unsigned short state[3])
{
    const char *text = getenv("PCAFS_TEST_SEED");
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t seed = text ? strtoull(text, NULL, 10) : (uint64_t)now.tv_nsec;
    printf("# PCAFS_TEST_SEED=%" PRIu64 "\n", seed);
    (void)fflush(stdout);
    for (size_t i = 0; i < 3; i++)
        state[i] = (unsigned short)(seed >> 16 * i);
}

uint64_t seeded_word(void)
{
    static unsigned short state[3];
    static bool started;
    if (!started)
        start(state);
    started = true;
    uint64_t high = (uint32_t)jrand48(state);
    return high << 32 | (uint32_t)jrand48(state);
}

size_t seeded_below(size_t limit)
{
    return (size_t)(seeded_word() % limit);
}

void seeded_bytes(void *out, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = seeded_word();
        memcpy((uint8_t *)out + at, &word, size - at < sizeof word ? size - at : sizeof word);
    }
}
