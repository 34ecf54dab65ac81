/* Writing a new file past the kernel's cache. That saves a copy, and the requests into which the
 * cache cuts a write.
 *
 * Others may open the file meanwhile, and they use the cache. The kernel drops a write's pages
 * before it sends the write, but one can be read again before the write is stored. Such a page
 * lacks the write. A reader would miss the bytes, and a mapping would put the old ones back. So
 * once the file has had a second handle, each write takes these steps before it is answered:
 *
 *   1. It is stored, and its range becomes guarded. Pages that the kernel writes out leave that
 *      range alone, and the file still shows its former size.
 *   2. The kernel writes out and drops the pages of the range. Any that it reads later are right.
 *   3. The guard ends. */
#pragma once

#include "fs/mount/handle.h"

/* Call it for each handle, before its open is answered. True if the handle is to write past the
 * cache: it only writes, it is the file's only one, and the file is empty. */
bool uncached_admit(struct mount *mount, struct handle *handle, int open_flags);

/* As file_change_write(), for a handle that was admitted. */
int uncached_write(struct mount *mount, struct handle *handle, const char *data, size_t size,
                   uint64_t offset);

/* As file_change_write(), for pages that the kernel writes out. */
int uncached_store_pages(struct mount *mount, struct handle *handle, const char *data, size_t size,
                         uint64_t offset);
