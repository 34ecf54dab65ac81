#include "fs/store/name_probe.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>

#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/unique_name.h"

/* Stores differ in the error that they give for a long name, so the caller takes any error for a
 * refusal. */
static int try_name(int folder_fd, size_t length)
{
    AUTO_FREE char *start = unique_name(VAULT_TEMPORARY_PREFIX);
    if (!start)
        return -ENOMEM;
    char name[NAME_MAX + 1] = "";
    memset(name, 'x', length);
    for (size_t i = 0; start[i]; i++)
        name[i] = start[i];
    int fd = openat(folder_fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return -errno;
    int result = close(fd) < 0 ? -errno : 0;
    return unlinkat(folder_fd, name, 0) < 0 ? -errno : result;
}

int probe_name_max(int folder_fd, size_t low, size_t high)
{
    if (try_name(folder_fd, high) == 0)
        return (int)high;
    int result = try_name(folder_fd, low);
    if (result < 0)
        return result;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (try_name(folder_fd, middle) == 0)
            low = middle;
        else
            high = middle;
    }
    return (int)low;
}
