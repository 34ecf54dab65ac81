#include "fs/mount/lock_owner.h"

#include <stdlib.h>
#include <unistd.h>

static void release_matching(struct open_file *open, uint64_t id, const struct handle *handle)
{
    for (struct lock_owner *owner = LIST_FIRST(&open->lockers), *next; owner; owner = next) {
        next = LIST_NEXT(owner, of_file);
        if (handle ? owner->handle != handle : owner->id != id)
            continue;
        LIST_REMOVE(owner, of_file);
        close(owner->fd);
        free(owner);
    }
}

void locks_release_owner(struct open_file *open, uint64_t owner)
{
    release_matching(open, owner, NULL);
}

void locks_release_handle(struct open_file *open, const struct handle *handle)
{
    release_matching(open, 0, handle);
}
