/* The kernel caches every page that is written, though the store caches it too, and drops them all
 * at the first read, when it sees the new mtime. Dropping them behind a long sequential write lets
 * it reuse that memory, and not take twice the file's size from other programs. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "fs/mount/kernel_pages.h"

/* The range that one handle has written in a row, and that is still cached. */
struct written_pages {
    atomic_uint_fast64_t start;
    atomic_uint_fast64_t end;
};

/* Notes a write, and gives the range to drop now. Its size is mostly 0. */
struct page_range written_pages_add(struct written_pages *pages, uint64_t offset, uint64_t size);
