#include "fs/mount/positions.h"

#include <errno.h>
#include <stdlib.h>

#define CAPACITY_MIN 64
#define CAPACITY_MAX ((size_t)1 << 30)

/* The position's slot, or the free one where it belongs. */
static uint32_t *find_slot(const struct positions *positions, long of_store)
{
    size_t mask = 2 * positions->capacity - 1;
    size_t at = (size_t)((uint64_t)of_store * 0x9e3779b97f4a7c15U >> 32) & mask;
    while (positions->slots[at] && positions->of_store[positions->slots[at] - 1] != of_store)
        at = (at + 1) & mask;
    return &positions->slots[at];
}

static int grow(struct positions *positions)
{
    if (positions->capacity == CAPACITY_MAX)
        return -EOVERFLOW;
    size_t capacity = positions->capacity ? 2 * positions->capacity : CAPACITY_MIN;
    long *of_store = reallocarray(positions->of_store, capacity, sizeof *of_store);
    if (!of_store)
        return -ENOMEM;
    positions->of_store = of_store;
    uint32_t *slots = calloc(2 * capacity, sizeof *slots);
    if (!slots)
        return -ENOMEM;
    free(positions->slots);
    positions->slots = slots;
    positions->capacity = capacity;
    for (uint32_t number = 0; number < positions->count; number++)
        *find_slot(positions, of_store[number]) = number + 1;
    return 0;
}

int positions_number(struct positions *positions, long of_store)
{
    int result = positions->count == positions->capacity ? grow(positions) : 0;
    if (result < 0)
        return result;
    uint32_t *slot = find_slot(positions, of_store);
    if (*slot == 0) {
        positions->of_store[positions->count++] = of_store;
        *slot = (uint32_t)positions->count;
    }
    return (int)*slot - 1;
}

void positions_free(struct positions *positions)
{
    free(positions->of_store);
    free(positions->slots);
}
