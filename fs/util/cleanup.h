/* Releases a local variable when it leaves scope, and keeps errno. */
#pragma once

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define AUTO_CLOSE __attribute__((cleanup(cleanup_descriptor)))
#define AUTO_FREE __attribute__((cleanup(cleanup_memory)))

static inline void cleanup_descriptor(const int *fd)
{
    int saved_errno = errno;
    if (*fd >= 0)
        close(*fd);
    errno = saved_errno;
}

static inline void cleanup_memory(void *pointer)
{
    free(*(void **)pointer);
}

/* Takes a descriptor out of an AUTO_CLOSE variable. */
static inline int take_descriptor(int *fd)
{
    int taken = *fd;
    *fd = -1;
    return taken;
}
