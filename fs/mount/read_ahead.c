#include "fs/mount/read_ahead.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/sysmacros.h>

#include "fs/util/cleanup.h"

#define READ_AHEAD_KIB 4096

void read_ahead_widen(dev_t device)
{
    char path[64];
    (void)snprintf(path, sizeof path, "/sys/class/bdi/%u:%u/read_ahead_kb", major(device),
                   minor(device));
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);
    if (fd >= 0)
        (void)dprintf(fd, "%d\n", READ_AHEAD_KIB);
}
