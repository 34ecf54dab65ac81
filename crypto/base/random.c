#include "crypto/base/random.h"

#include <errno.h>
#include <stdint.h>
#include <sys/random.h>

/* A generator inside the process would be part of a virtual machine's snapshot, and would give the
 * same bytes after each restore. The kernel reseeds its own when it is told of a restore. */
bool random_bytes(void *out, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = getrandom((uint8_t *)out + done, size - done, 0);
        if (count < 0 && errno != EINTR)
            return false;
        if (count > 0)
            done += (size_t)count;
    }
    return true;
}
