#include "fs/vault/keys/mount_lock.h"

#include <sys/file.h>

#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/timed_flock.h"
#include "fs/vault/keys/vault_file_load.h"

#define WAIT_MILLISECONDS 2000

/* The lock is on the folder itself. That needs no right to write, and the kernel keeps it on this
 * machine even where the store is remote or has no locks. */
int mount_lock_take(const char *path, enum mount_lock_mode usage, struct problem *problem)
{
    AUTO_CLOSE int fd = vault_folder_open(path, problem);
    if (fd < 0)
        return -1;
    bool shared = usage == MOUNT_LOCK_SHARED;
    if (flock_before(fd, shared ? LOCK_SH : LOCK_EX, clock_milliseconds() + WAIT_MILLISECONDS))
        return take_descriptor(&fd);
    if (shared)
        fail(problem, STATUS_BUSY,
             "%s is being re-keyed or repaired; wait for that to end, or mount it with -o ro",
             path);
    else
        fail(problem, STATUS_BUSY,
             "%s is mounted for writing, or is being re-keyed or repaired; unmount it first", path);
    return -1;
}
