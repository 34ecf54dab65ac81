/* flock() and byte-range locks on the backing file, where other mounts see them. Each owner gets
 * an open file description of its own, so that owners exclude each other here too. */
#include <fcntl.h>
#include <sys/file.h>

#include "fs/mount/kernel_pages.h"
#include "fs/mount/lock_owner.h"
#include "fs/mount/loop.h"
#include "fs/mount/operations.h"
#include "fs/mount/reply.h"
#include "fs/store/file_lock.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"

#define POLL_MAX_MS 16

/* Not a failure: the lock is taken, and the caller is to wait. */
#define TRY_AGAIN 1

struct lock_request {
    struct handle *handle;
    uint64_t owner;
    struct flock range;
    /* LOCK_SH, LOCK_EX or LOCK_UN for flock(); otherwise 0. */
    int whole_file;
    bool waits;
    int64_t asked_at;
};

/* Writable if at all possible: the owner may later want a write lock through another handle. */
static int open_again(const struct handle *handle)
{
    struct stat status;
    struct place place = {content_fd(handle->open->content), NULL};
    int fd = backing_open_file(place, O_RDWR, &status);
    return fd >= 0 ? fd : backing_open_file(place, O_RDONLY, &status);
}

static struct lock_owner *find_owner(const struct lock_request *request)
{
    struct lock_owner *owner;
    LIST_FOREACH (owner, &request->handle->open->lockers, of_file) {
        if (owner->id == request->owner)
            break;
    }
    return owner;
}

static int descriptor_of_owner(const struct lock_request *request)
{
    struct lock_owner *owner = find_owner(request);
    if (owner)
        return owner->fd;
    AUTO_CLOSE int fd = open_again(request->handle);
    if (fd < 0 || !(owner = malloc(sizeof *owner)))
        return -ENOLCK;
    *owner = (struct lock_owner){
        .id = request->owner, .fd = take_descriptor(&fd), .handle = request->handle};
    LIST_INSERT_HEAD(&request->handle->open->lockers, owner, of_file);
    return owner->fd;
}

/* Keeps users' ranges off the mounts' own lock bytes. */
static struct flock clipped(struct flock range)
{
    if (range.l_start >= LOCK_BYTES_START)
        range.l_start = LOCK_BYTES_START - 1;
    if (range.l_len == 0 || range.l_len > LOCK_BYTES_START - range.l_start)
        range.l_len = LOCK_BYTES_START - range.l_start;
    range.l_pid = 0;
    return range;
}

static int try_range(struct lock_request *request)
{
    int fd = descriptor_of_owner(request);
    int result = fd < 0 ? fd : errno_result(fcntl(fd, F_OFD_SETLK, &request->range));
    return result == -EACCES ? -EAGAIN : result;
}

static int try_whole_file(const struct mount *mount, const struct lock_request *request)
{
    struct handle *handle = request->handle;
    if (handle->flock_fd < 0)
        handle->flock_fd = open_again(handle);
    if (handle->flock_fd < 0)
        return -ENOLCK;
    int operation = request->whole_file;
    if (!mount->store.flock_is_byte_lock)
        return errno_result(flock(handle->flock_fd, operation | LOCK_NB));
    short type = operation == LOCK_EX ? F_WRLCK : operation == LOCK_SH ? F_RDLCK : F_UNLCK;
    return file_lock(handle->flock_fd, LOCK_BYTE_FLOCK, type, false);
}

static bool was_closed_before(const struct handle *other, const struct lock_request *request)
{
    return other != request->handle && handle_may_be_closing(other) &&
           other->flushed_at <= request->asked_at;
}

static bool holder_may_be_closing(const struct lock_request *request)
{
    const struct handle *handle;
    const struct lock_owner *owner;
    LIST_FOREACH (handle, &request->handle->open->handles, of_file) {
        if (request->whole_file && handle->flock_fd >= 0 && was_closed_before(handle, request))
            return true;
    }
    LIST_FOREACH (owner, &request->handle->open->lockers, of_file) {
        if (!request->whole_file && was_closed_before(owner->handle, request))
            return true;
    }
    return false;
}

/* A lock whose holder has just called close() is about to be released, so even a call that must not
 * block waits for that. */
static int try_lock(const struct mount *mount, struct lock_request *request)
{
    pthread_mutex_lock(&request->handle->open->lock);
    int result = request->whole_file ? try_whole_file(mount, request) : try_range(request);
    if (result == -EAGAIN && (request->waits || holder_may_be_closing(request)))
        result = TRY_AGAIN;
    pthread_mutex_unlock(&request->handle->open->lock);
    return result;
}

/* Polls, because a blocked call could not be interrupted for the caller's signal. */
static int wait_for_lock(fuse_req_t caller, struct lock_request *request)
{
    struct mount *mount = mount_of(caller);
    int result = TRY_AGAIN;
    loop_begin_waiting(mount->loop);
    for (int64_t pause = 1; result == TRY_AGAIN; pause += pause < POLL_MAX_MS) {
        sleep_milliseconds(pause);
        /* The kernel turns EINTR into ERESTARTSYS, which only a signal keeps from the program. */
        if (fuse_req_interrupted(caller))
            result = -EINTR;
        else
            result = loop_is_stopping(mount->loop) ? -ENOTCONN : try_lock(mount, request);
    }
    loop_end_waiting(mount->loop);
    return result;
}

/* As on NFS, a lock is where caches meet: ours is written out before another may take the lock,
 * and dropped once we have it. */
static void lock_and_reply(fuse_req_t caller, struct lock_request *request, bool unlocks,
                           bool waits)
{
    struct mount *mount = mount_of(caller);
    if (unlocks)
        drop_kernel_pages(mount, request->handle->node);
    request->waits = waits;
    request->asked_at = clock_milliseconds();
    int result = try_lock(mount, request);
    if (result == TRY_AGAIN)
        result = wait_for_lock(caller, request);
    if (result == 0 && !unlocks)
        drop_kernel_pages(mount, request->handle->node);
    reply_status(caller, request->handle->node, result);
}

static void op_setlk(fuse_req_t caller, fuse_ino_t id, struct fuse_file_info *info,
                     struct flock *range, int waits)
{
    (void)id;
    struct lock_request request = {
        .handle = handle_of(info), .owner = info->lock_owner, .range = clipped(*range)};
    lock_and_reply(caller, &request, range->l_type == F_UNLCK, waits);
}

static void op_flock(fuse_req_t caller, fuse_ino_t id, struct fuse_file_info *info, int operation)
{
    (void)id;
    struct lock_request request = {.handle = handle_of(info), .whole_file = operation & ~LOCK_NB};
    lock_and_reply(caller, &request, operation & LOCK_UN, !(operation & LOCK_NB));
}

static void op_getlk(fuse_req_t caller, fuse_ino_t id, struct fuse_file_info *info,
                     struct flock *range)
{
    (void)id;
    struct lock_request request = {
        .handle = handle_of(info), .owner = info->lock_owner, .range = clipped(*range)};
    struct open_file *open = request.handle->open;
    struct flock *found = &request.range;
    pthread_mutex_lock(&open->lock);
    const struct lock_owner *owner = find_owner(&request);
    int result =
        errno_result(fcntl(owner ? owner->fd : content_fd(open->content), F_OFD_GETLK, found));
    pthread_mutex_unlock(&open->lock);
    if (found->l_start + found->l_len == LOCK_BYTES_START)
        found->l_len = 0;
    found->l_pid = 0;
    if (result < 0)
        reply_status(caller, request.handle->node, result);
    else
        fuse_reply_lock(caller, found);
}

void add_lock_operations(struct fuse_lowlevel_ops *operations)
{
    operations->getlk = op_getlk;
    operations->setlk = op_setlk;
    operations->flock = op_flock;
}
