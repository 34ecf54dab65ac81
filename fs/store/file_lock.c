#include "fs/store/file_lock.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static struct flock describe(enum lock_byte byte, short type)
{
    /* The lock bytes lie two apart, so that the kernel does not merge the locks of neighbours. */
    return (struct flock){.l_type = type,
                          .l_whence = SEEK_SET,
                          .l_start = LOCK_BYTES_START + 2 * ((int64_t)byte + 1),
                          .l_len = 1};
}

int file_lock(int fd, enum lock_byte byte, short type, bool wait)
{
    struct flock lock = describe(byte, type);
    if (TEMP_FAILURE_RETRY(fcntl(fd, wait ? F_OFD_SETLKW : F_OFD_SETLK, &lock)) == 0)
        return 0;
    if (errno == ENOLCK || errno == EOPNOTSUPP || errno == ENOSYS || errno == EINVAL)
        return 0;
    return errno == EACCES ? -EAGAIN : -errno;
}

bool file_is_locked_by_another(int fd, enum lock_byte byte)
{
    struct flock lock = describe(byte, F_WRLCK);
    return fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}
