#include "fs/store/name_probe.h"

#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <string.h>

#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/unique_name.h"

/* Stores differ in the error that they give for a long name, so any counts. */
static bool takes_name(int folder_fd, size_t length)
{
    AUTO_FREE char *start = unique_name(VAULT_TEMPORARY_PREFIX);
    if (!start)
        return false;
    char name[NAME_MAX + 1] = "";
    memset(name, 'x', length);
    for (size_t i = 0; start[i]; i++)
        name[i] = start[i];
    int fd = openat(folder_fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return false;
    bool closed = close(fd) == 0;
    return unlinkat(folder_fd, name, 0) == 0 && closed;
}

size_t probe_name_max(int folder_fd, size_t low, size_t high)
{
    if (takes_name(folder_fd, high))
        return high;
    if (!takes_name(folder_fd, low))
        return 0;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (takes_name(folder_fd, middle))
            low = middle;
        else
            high = middle;
    }
    return low;
}
