/* The holders of byte-range locks on an open file. Each has a backing descriptor of its own, and
 * closing that ends its locks. */
#pragma once

#include "fs/mount/open_file.h"

struct lock_owner {
    uint64_t id;
    int fd;
    /* An open file description's lock ends with its handle, and no flush tells us. */
    const struct handle *handle;
    LIST_ENTRY(lock_owner) of_file;
};

/* Both need the open file's lock. */
void locks_release_owner(struct open_file *open, uint64_t owner);
void locks_release_handle(struct open_file *open, const struct handle *handle);
