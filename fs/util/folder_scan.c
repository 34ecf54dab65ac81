#include "fs/util/folder_scan.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>

#include "fs/util/cleanup.h"

int scan_folder(int folder_fd, bool (*visit)(const char *name, void *context), void *context)
{
    AUTO_CLOSE int fd = openat(folder_fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *folder = fd < 0 ? NULL : fdopendir(fd);
    if (!folder)
        return -errno;
    (void)take_descriptor(&fd);
    int error = 0;
    for (bool more = true; more;) {
        errno = 0;
        const struct dirent *entry = readdir(folder);
        if (!entry) {
            error = errno;
            more = error == EINTR;
        } else {
            error = 0;
            more = strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0 ||
                   visit(entry->d_name, context);
        }
    }
    closedir(folder);
    errno = error;
    return -error;
}
