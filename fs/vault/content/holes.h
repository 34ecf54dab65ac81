/* The holes that a file got since it was last known to have none. Once they are all filled, the
 * sparse flag can go, and zeroed blocks count as damage again. Without this, every file written
 * out of order, as the kernel's cache may do, would lose that protection. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HOLES_MAX 32

/* Blocks first to end - 1. */
struct block_range {
    uint64_t first;
    uint64_t end;
};

struct holes {
    /* There may be holes that are not listed. This is never taken back. */
    bool unknown;
    size_t count;
    struct block_range ranges[HOLES_MAX];
};

void holes_add(struct holes *holes, struct block_range range);
void holes_fill(struct holes *holes, struct block_range range);
bool holes_are_none(const struct holes *holes);
