/* Opening files, and their content. */
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/mount/channel.h"
#include "fs/mount/crash_safety.h"
#include "fs/mount/file_change.h"
#include "fs/mount/kernel_pages.h"
#include "fs/mount/locate.h"
#include "fs/mount/lock_owner.h"
#include "fs/mount/loop.h"
#include "fs/mount/operations.h"
#include "fs/mount/overwrite.h"
#include "fs/mount/privileges.h"
#include "fs/mount/reply.h"
#include "fs/mount/uncached.h"
#include "fs/util/clock.h"
#include "fs/vault/tree/capability.h"

int file_truncate(fuse_req_t request, struct handle *handle, uint64_t size)
{
    int result = drop_set_id_bits(request, handle);
    if (result == 0)
        result = file_change_truncate(mount_of(request), handle, size);
    if (result == 0)
        handle->open->expected_size = size;
    return result;
}

static int prepare_content(fuse_req_t request, struct handle *handle, struct fuse_file_info *info)
{
    if (info->flags & O_TRUNC)
        return crash_safety_after_setting(mount_of(request), handle->node,
                                          file_truncate(request, handle, 0));
    return overwrite_prepare(mount_of(request), handle, info);
}

/* The kernel's cache would cut a write at page ends, and only we can know where the file's end is.
 * But before Linux 6.6, a file that bypasses the cache cannot be mapped for writing. */
static bool bypasses_cache_when_shared(int flags)
{
    return channel_maps_uncached_files() || (flags & O_ACCMODE) == O_WRONLY ||
           ((flags & O_ACCMODE) == O_RDWR && (flags & O_APPEND));
}

static bool tracks_closing(const struct mount *mount)
{
    return !mount->store.is_local || mount->content.shared || !vault_can_read(mount->vault);
}

int file_open(fuse_req_t request, struct node *node, struct fuse_file_info *info,
              const struct created *created)
{
    struct mount *mount = mount_of(request);
    bool writes = (info->flags & O_ACCMODE) != O_RDONLY || (info->flags & O_TRUNC);
    struct handle *handle = NULL;
    int result = writes && !created ? check_writable(mount) : 0;
    if (result == 0)
        result = handle_open(mount, &handle, node, writes, created, fuse_req_ctx(request)->pid);
    if (result == -EBUSY)
        log_about(mount, node, "another mount is writing it; give both mounts -o shared");
    if (result != 0)
        return result;
    result = created ? 0 : prepare_content(request, handle, info);
    if (result < 0) {
        handle_close(mount, handle);
        return result;
    }
    info->fh = (uintptr_t)handle;
    info->keep_cache = handle->keeps_cache && !mount->content.shared;
    handle->is_admitted_uncached = uncached_admit(mount, handle, info->flags) && !info->direct_io;
    info->direct_io |= handle->is_admitted_uncached ||
                       (mount->content.shared && bypasses_cache_when_shared(info->flags));
    handle->bypasses_cache = info->direct_io;
    /* A new file's blocks do not wait in the log, so close() has nothing to store or to report. */
    info->noflush = !tracks_closing(mount) && (!writes || created);
    return 0;
}

static void op_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    int result = file_open(request, node, info, NULL);
    if (result < 0)
        reply_status(request, node, result);
    else if (fuse_reply_open(request, info) != 0)
        handle_close(mount, handle_of(info));
}

static void op_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    handle_close(mount_of(request), handle_of(info));
    fuse_reply_err(request, 0);
}

/* Whether the damage that a read up to that offset met is what a crash does to a new file. */
static bool is_unfinished(const struct handle *handle, ssize_t error, uint64_t end)
{
    struct content *content = handle->open->content;
    return (error == CONTENT_BAD_HEADER || end + BLOCK_PLAIN_SIZE > content_size(content)) &&
           content_looks_unfinished(content);
}

static void reply_bytes(void *request, const struct iovec *parts, unsigned count)
{
    fuse_reply_iov(request, parts, (int)count);
}

static void op_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                    struct fuse_file_info *info)
{
    (void)id;
    struct mount *mount = mount_of(request);
    struct handle *handle = handle_of(info);
    if (mount_reads_early(mount) && !handle->bypasses_cache)
        read_trail_extend(&handle->read_trail, handle->open->content, size, (uint64_t)offset);
    if (mount_reads_early(mount) &&
        prefetch_serve(&handle->prefetch, size, (uint64_t)offset, reply_bytes, request))
        return;
    char *buffer = loop_reply_buffer(size);
    ssize_t count =
        buffer ? content_read(handle->open->content, buffer, size, (uint64_t)offset) : -ENOMEM;
    if (count >= 0) {
        fuse_reply_buf(request, buffer, (size_t)count);
    } else if ((count == CONTENT_BAD_BLOCK || count == CONTENT_BAD_HEADER) &&
               is_unfinished(handle, count, (uint64_t)offset + size)) {
        log_about(mount, handle->node,
                  "%s, from byte %" PRIu64 " on: the file is unfinished. A crash before it was "
                  "synced is the likely cause, or else someone cut it; see pcafs-keytool fsck",
                  content_describe_error((int)count), (uint64_t)offset);
        fuse_reply_err(request, EIO);
    } else if (count == CONTENT_BAD_BLOCK) {
        log_about(mount, handle->node,
                  "damaged block within bytes %" PRIu64 " to %" PRIu64 "; see pcafs-keytool fsck",
                  (uint64_t)offset, (uint64_t)offset + size - 1);
        fuse_reply_err(request, EIO);
    } else if (count == -EACCES && !vault_can_read(mount->vault)) {
        fuse_reply_err(request, -overwrite_refuse(mount, handle, "read it"));
    } else {
        reply_status(request, handle->node, (int)count);
    }
    if (buffer && !vault_can_read(mount->vault))
        secret_wipe(buffer, size);
}

/* The kernel works out an append's offset from the size that it has cached. */
static uint64_t offset_of_write(const struct mount *mount, const struct handle *handle,
                                const struct fuse_file_info *info, uint64_t offset)
{
    if (!(info->flags & O_APPEND) || mount->writeback)
        return offset;
    if (handle->node->size_may_lag && offset == content_size(handle->open->content))
        handle->node->size_may_lag = false;
    return mount->content.shared || handle->node->size_may_lag ? CONTENT_APPEND : offset;
}

static int write_bytes(struct mount *mount, const struct fuse_file_info *info, const char *data,
                       size_t size, uint64_t offset)
{
    struct handle *handle = handle_of(info);
    if (info->writepage)
        return uncached_store_pages(mount, handle, data, size, offset);
    offset = offset_of_write(mount, handle, info, offset);
    return handle->is_admitted_uncached ? uncached_write(mount, handle, data, size, offset)
                                        : file_change_write(mount, handle, data, size, offset);
}

static int sync_handle(struct mount *mount, struct handle *handle, bool data_only)
{
    struct content *content = handle->open->content;
    int result = overwrite_check_finished(mount, handle);
    if (result == 0)
        result = content_sync(content, data_only);
    int late = content_take_late_error(content, &handle->late_errors_seen);
    return result < 0 ? result : late;
}

static void op_write(fuse_req_t request, fuse_ino_t id, const char *data, size_t size, off_t offset,
                     struct fuse_file_info *info)
{
    (void)id;
    struct mount *mount = mount_of(request);
    struct handle *handle = handle_of(info);
    struct open_file *open = handle->open;
    if (mount->closing && !info->writepage) {
        fuse_reply_err(request, ENOTCONN);
        return;
    }
    int result = info->writepage ? 0 : drop_set_id_bits(request, handle);
    if (result == 0)
        result = write_bytes(mount, info, data, size, (uint64_t)offset);
    /* On all other paths the kernel sends a request to sync. Its flags include RWF_DSYNC and
     * -o sync. */
    if (result == 0 && handle->bypasses_cache && !info->writepage && (info->flags & O_DSYNC))
        result = sync_handle(mount, handle, (info->flags & O_SYNC) != O_SYNC);
    if (result == 0 || info->writepage)
        open_file_expect_at_least(open, (uint64_t)offset + size);
    mount->writes_served++;
    if (result == 0) {
        fuse_reply_write(request, size);
        return;
    }
    /* The failure is logged, because the program learns of it only from fsync() or close(), and may
     * not check those. */
    if (info->writepage)
        content_note_late_error(open->content, result);
    if (!atomic_exchange(&open->write_failed, true) && info->writepage &&
        !content_describe_error(result))
        log_about(mount, handle->node, "cannot write: %s", strerror(-result));
    reply_status(request, handle->node, result);
}

/* Once close() returns, other mounts and copies of the store see what was written. */
static int store_writes(struct handle *handle)
{
    int result = content_settle(handle->open->content);
    int late = content_take_late_error(handle->open->content, &handle->late_errors_seen);
    return result < 0 ? result : late;
}

static void op_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    struct mount *mount = mount_of(request);
    struct handle *handle = handle_of(info);
    handle->flushed_at = clock_milliseconds();
    pthread_mutex_lock(&handle->open->lock);
    locks_release_owner(handle->open, info->lock_owner);
    pthread_mutex_unlock(&handle->open->lock);

    int result = overwrite_check_finished(mount, handle);
    if (result == 0 && handle->writes)
        result = store_writes(handle);
    /* A remote store may report a failed write only on close(). */
    if (result == 0 && handle->writes && !mount->store.is_local) {
        int copy = fcntl(content_fd(handle->open->content), F_DUPFD_CLOEXEC, 0);
        result = errno_result(copy < 0 ? copy : close(copy));
    }
    reply_status(request, handle->node, result);
}

static void op_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info)
{
    (void)id;
    struct handle *handle = handle_of(info);
    reply_status(request, handle->node, sync_handle(mount_of(request), handle, data_only));
}

static void op_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t size,
                         struct fuse_file_info *info)
{
    (void)id;
    struct handle *handle = handle_of(info);
    int result = drop_set_id_bits(request, handle);
    if (result == 0)
        result =
            file_change_allocate(mount_of(request), handle, mode, (uint64_t)offset, (uint64_t)size);
    if (result == 0 && !(mode & FALLOC_FL_KEEP_SIZE))
        open_file_expect_at_least(handle->open, (uint64_t)offset + (uint64_t)size);
    reply_status(request, handle->node,
                 crash_safety_after_setting(mount_of(request), handle->node, result));
}

static bool has_writers(struct open_file *open)
{
    pthread_mutex_lock(&open->lock);
    bool has = open->writers > 0;
    pthread_mutex_unlock(&open->lock);
    return has;
}

static void op_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
                     struct fuse_file_info *info)
{
    (void)id;
    struct mount *mount = mount_of(request);
    struct handle *handle = handle_of(info);
    /* The kernel does not write out its cache first, and cp would skip that data as a hole. */
    if (has_writers(handle->open))
        drop_kernel_pages(mount, handle->node);
    int64_t found = offset < 0
                        ? -ENXIO
                        : content_seek_for_user(handle->open->content, (uint64_t)offset, whence);
    if (found < 0)
        reply_status(request, handle->node, (int)found);
    else
        fuse_reply_lseek(request, found);
}

void add_file_operations(struct fuse_lowlevel_ops *operations)
{
    operations->open = op_open;
    operations->release = op_release;
    operations->read = op_read;
    operations->write = op_write;
    operations->flush = op_flush;
    operations->fsync = op_fsync;
    operations->fallocate = op_fallocate;
    operations->lseek = op_lseek;
}
