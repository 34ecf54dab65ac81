#include "fs/offline/import/run.h"

#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>

#include "crypto/base/random.h"
#include "fs/store/backing.h"
#include "fs/util/cleanup.h"
#include "fs/util/cores.h"

static bool has_reliable_syncfs(int fd)
{
    struct statfs status;
    if (fstatfs(fd, &status) < 0)
        return false;
    uint32_t type = (uint32_t)status.f_type;
    return type == EXT4_SUPER_MAGIC || type == XFS_SUPER_MAGIC || type == BTRFS_SUPER_MAGIC ||
           type == F2FS_SUPER_MAGIC || type == TMPFS_MAGIC;
}

/* A run locks the byte of the vault's root directory whose offset is its id. */
static struct flock lock_of_run(uint64_t id, short type)
{
    return (struct flock){.l_type = type, .l_whence = SEEK_SET, .l_start = (off_t)id, .l_len = 1};
}

int run_start(struct run *run, const struct import_request *request, struct import_tally *tally)
{
    *run = (struct run){
        .request = request,
        .tally = tally,
        .root_fd = backing_reopen_directory(vault_root_fd(request->vault)),
        .cores = usable_cores(),
        .listener_lock = PTHREAD_MUTEX_INITIALIZER,
    };
    struct stat root;
    if (run->root_fd < 0)
        return run->root_fd;
    if (fstat(run->root_fd, &root) < 0)
        return -errno;
    if (!random_bytes(&run->id, sizeof run->id))
        return -EIO;
    run->id >>= 2;
    run->root_device = root.st_dev;
    run->trusts_syncfs = has_reliable_syncfs(run->root_fd);
    run->spare_threads = (int)run->cores - 1;
    struct flock lock = lock_of_run(run->id, F_RDLCK);
    (void)fcntl(run->root_fd, F_OFD_SETLK, &lock);
    return 0;
}

void run_end(struct run *run)
{
    cleanup_descriptor(&run->root_fd);
    pthread_mutex_destroy(&run->listener_lock);
}

int run_error(const struct run *run)
{
    if (run->error != 0)
        return run->error;
    return *run->request->interrupted != 0 ? -EINTR : 0;
}

void run_stop(struct run *run, int error)
{
    int none = 0;
    atomic_compare_exchange_strong(&run->error, &none, error);
}

static bool affects_whole_store(int error)
{
    return error == -ENOSPC || error == -EDQUOT || error == -EROFS || error == -ENOTCONN;
}

void run_report(struct run *run, enum import_finding finding, const char *path, int error)
{
    const struct import_listener *listener = &run->request->listener;
    if (finding == IMPORT_NOT_WRITTEN && affects_whole_store(error))
        run_stop(run, error);
    run->tally->findings[finding]++;
    pthread_mutex_lock(&run->listener_lock);
    listener->found(listener->context, finding, path, error);
    pthread_mutex_unlock(&run->listener_lock);
}

void run_advance(struct run *run, struct shared_amount *amount, uint64_t entries, uint64_t bytes)
{
    const struct import_listener *listener = &run->request->listener;
    amount->entries += entries;
    amount->bytes += bytes;
    if (!listener->progress || pthread_mutex_trylock(&run->listener_lock) != 0)
        return;
    struct import_progress progress = {
        .total = run->total,
        .copied = {run->copied.entries, run->copied.bytes},
        .passed = {run->passed.entries, run->passed.bytes},
    };
    listener->progress(listener->context, &progress);
    pthread_mutex_unlock(&run->listener_lock);
}

void run_name_draft(struct run *run, char *name, size_t capacity)
{
    uint64_t number = run->draft_count++;
    (void)snprintf(name, capacity, DRAFT_PREFIX "%016" PRIx64 ".%" PRIu64, run->id, number);
}

bool is_abandoned_draft(const struct run *run, const char *name)
{
    if (strncmp(name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) != 0)
        return false;
    uint64_t id = strtoull(name + strlen(DRAFT_PREFIX), NULL, 16);
    struct flock lock = lock_of_run(id, F_WRLCK);
    return id != run->id && fcntl(run->root_fd, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK;
}
