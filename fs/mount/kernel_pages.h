/* The plaintext pages that the kernel caches for a file. */
#pragma once

#include "fs/mount/mount.h"

/* Makes the kernel write out what it has cached of a file, and drop it. */
void drop_kernel_pages(struct mount *mount, struct node *node);

/* The same for the pages that a range touches. A size of 0 reaches to the end of the file. */
void drop_kernel_range(struct mount *mount, struct node *node, uint64_t offset, uint64_t size);

/* Whether dropping a page also waits for a write of it that was already under way. Before Linux
 * 6.16 the kernel wrote out a copy, and took the page itself to be done. */
bool kernel_pages_drop_awaits_writes(void);

/* Puts a byte into the kernel's cache. If it is past the size that the kernel has, that grows. */
void store_kernel_byte(struct mount *mount, struct node *node, uint64_t offset, char byte);

/* Makes the kernel ask for the attributes again. It does not wait. */
void drop_kernel_attributes(struct mount *mount, struct node *node);

/* Whether it is safe to hand the kernel a whole file of this size with notify_store. Before Linux
 * 6.11 it left the rest of the last page uninitialised, for anyone who maps the file to read. */
bool kernel_pages_can_take(uint64_t size);
