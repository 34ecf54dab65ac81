#include "fs/util/timed_flock.h"

#include <errno.h>
#include <sys/file.h>

#include "fs/util/clock.h"

bool flock_before(int fd, int operation, int64_t deadline)
{
    while (flock(fd, operation | LOCK_NB) < 0 && (errno == EWOULDBLOCK || errno == EINTR)) {
        if (clock_milliseconds() >= deadline)
            return false;
        sleep_milliseconds(10);
    }
    return true;
}
