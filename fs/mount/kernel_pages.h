/* The plaintext pages that the kernel caches for a file. */
#pragma once

#include "fs/mount/mount.h"

/* Makes the kernel write out what it has cached of a file, and drop it. */
void drop_kernel_pages(struct mount *mount, struct node *node);

/* Makes the kernel ask for the attributes again. It does not wait. */
void drop_kernel_attributes(struct mount *mount, struct node *node);

/* Whether it is safe to hand the kernel a whole file of this size with notify_store. Before Linux
 * 6.11 it left the rest of the last page uninitialised, for anyone who maps the file to read. */
bool kernel_pages_can_take(uint64_t size);
