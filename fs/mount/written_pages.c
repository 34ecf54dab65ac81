#include "fs/mount/written_pages.h"

/* A multiple of every page size, so the page that the next write continues is never in a range. */
#define STEP_SIZE ((uint64_t)512 * 1024)

/* Files up to this size are left alone. */
#define KEPT_SIZE ((uint64_t)2 << 20)

struct page_range written_pages_add(struct written_pages *pages, uint64_t offset, uint64_t size)
{
    if (atomic_exchange(&pages->end, offset + size) != offset)
        pages->start = offset;
    uint64_t start = pages->start;
    uint64_t end = (offset + size) / STEP_SIZE * STEP_SIZE;
    if (end < start + STEP_SIZE || end <= KEPT_SIZE)
        return (struct page_range){0};
    pages->start = end;
    return (struct page_range){start, end - start};
}
