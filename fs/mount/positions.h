/* Small numbers for the positions in one open directory. A store's own may take 63 bits, and the
 * readdir() of a 32-bit program fails on those. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Starts out zeroed. */
struct positions {
    /* What telldir() gave on the store, by number. */
    long *of_store;
    size_t count;
    size_t capacity;
    /* An open-addressed table with 2 * capacity slots. Each holds a number plus one, or 0. */
    uint32_t *slots;
};

/* Numbers count up from 0 and stay below 2^30, and a position keeps its number. A negative errno if
 * there is no room for a new one. */
int positions_number(struct positions *positions, long of_store);

void positions_free(struct positions *positions);
