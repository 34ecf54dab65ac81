#include "fs/vault/content/holes.h"

#include <sys/param.h>

void holes_add(struct holes *holes, struct block_range range)
{
    if (range.first >= range.end)
        return;
    if (holes->count == HOLES_MAX)
        holes->unknown = true;
    else
        holes->ranges[holes->count++] = range;
}

void holes_fill(struct holes *holes, struct block_range range)
{
    /* Backwards, because what remains of a hole is added at the end. */
    for (size_t i = holes->count; i-- > 0;) {
        struct block_range hole = holes->ranges[i];
        if (hole.end <= range.first || hole.first >= range.end)
            continue;
        holes->ranges[i] = holes->ranges[--holes->count];
        holes_add(holes, (struct block_range){hole.first, MIN(hole.end, range.first)});
        holes_add(holes, (struct block_range){MAX(hole.first, range.end), hole.end});
    }
}

bool holes_are_none(const struct holes *holes)
{
    return !holes->unknown && holes->count == 0;
}
