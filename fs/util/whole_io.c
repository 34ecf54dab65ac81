#include "fs/util/whole_io.h"

#include <fcntl.h>
#include <libgen.h>
#include <string.h>

#include "fs/util/cleanup.h"

ssize_t read_fully(int fd, void *bytes, size_t size)
{
    size_t done = 0;
    while (done < size) {
        ssize_t count = read(fd, (char *)bytes + done, size - done);
        if (count == 0)
            break;
        if (count > 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return -errno;
    }
    return (ssize_t)done;
}

int write_fully(int fd, const void *bytes, size_t size)
{
    size_t done = 0;
    while (done < size) {
        ssize_t count = write(fd, (const char *)bytes + done, size - done);
        if (count == 0)
            errno = EIO;
        if (count > 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return -errno;
    }
    return 0;
}

int fsync_if_supported(int fd)
{
    return fsync(fd) == 0 || errno == EINVAL || errno == ENOSYS || errno == EOPNOTSUPP ? 0 : -errno;
}

int fsync_and_close(int *fd)
{
    int result = fsync_if_supported(*fd);
    if (result < 0)
        return result;
    return close(take_descriptor(fd)) < 0 ? -errno : 0;
}

char *parent_of(const char *path)
{
    char *copy = strdup(path);
    char *parent = copy ? strdup(dirname(copy)) : NULL;
    free(copy);
    return parent;
}

int fsync_parent(const char *path)
{
    AUTO_FREE char *parent = parent_of(path);
    AUTO_CLOSE int fd = parent ? open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (fd < 0)
        return errno == EACCES ? 0 : -errno;
    return fsync_if_supported(fd);
}
