/* stat, chmod, chown, utimes, truncate and readlink. */
#include <fcntl.h>
#include <unistd.h>

#include "fs/mount/crash_safety.h"
#include "fs/mount/link_guard.h"
#include "fs/mount/locate.h"
#include "fs/mount/open_file.h"
#include "fs/mount/operations.h"
#include "fs/mount/privileges.h"
#include "fs/mount/reply.h"
#include "fs/vault/tree/link.h"

#define SETS_TIME (FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME)
#define SETS_OWNER (FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID)
#define SETS_ANYTHING (SETS_TIME | SETS_OWNER | FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_SIZE)

/* A process may still hold what was removed: its working directory, a FIFO, an O_PATH file. */
static int stat_node(struct mount *mount, struct node *node, struct stat *status)
{
    struct cached_dir *cached = S_ISDIR(node->type) ? dir_cache_peek(mount, node) : NULL;
    if (cached) {
        int result = backing_stat((struct place){cached->dir.fd, NULL}, status);
        dir_cache_put(mount, cached);
        return result;
    }
    struct location location;
    int result = locate(mount, &location, node);
    if (result < 0)
        return result == -ESTALE ? node_last_status(&mount->nodes, node, status) : result;
    *status = location.status;
    location_release(mount, &location);
    return 0;
}

static void op_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)info;
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    struct stat status;
    /* During shutdown this error is what refuses new writes: the kernel asks for the attributes
     * before it caches one. */
    int result =
        mount->closing && S_ISREG(node->type) ? -ENOTCONN : stat_node(mount, node, &status);
    if (result < 0)
        reply_status(request, node, result);
    else
        reply_attributes(request, node, &status);
}

static int set_size(fuse_req_t request, struct node *node, uint64_t size,
                    struct fuse_file_info *info)
{
    struct handle *handle = info ? handle_of(info) : NULL;
    if (handle && handle->writes)
        return file_truncate(request, handle, size);
    struct fuse_file_info own = {.flags = size == 0 ? O_WRONLY | O_TRUNC : O_WRONLY};
    int result = file_open(request, node, &own, NULL);
    if (result < 0)
        return result;
    result = file_truncate(request, handle_of(&own), size);
    handle_close(mount_of(request), handle_of(&own));
    return result;
}

static int set_owner(struct place place, const struct stat *wanted, int to_set)
{
    uid_t owner = to_set & FUSE_SET_ATTR_UID ? wanted->st_uid : (uid_t)-1;
    gid_t group = to_set & FUSE_SET_ATTR_GID ? wanted->st_gid : (gid_t)-1;
    return errno_result(fchownat(place.fd, place.name ? place.name : "", owner, group,
                                 AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH));
}

static struct timespec time_to_set(struct timespec given, bool is_set, bool is_now)
{
    if (!is_set || is_now)
        given.tv_nsec = is_now ? UTIME_NOW : UTIME_OMIT;
    return given;
}

static int set_backing_times(struct place place, const struct timespec *times)
{
    int result =
        errno_result(place.name ? utimensat(place.fd, place.name, times, AT_SYMLINK_NOFOLLOW)
                                : futimens(place.fd, times));
    /* An O_PATH descriptor. */
    return result == -EBADF ? errno_result(utimensat(AT_FDCWD, place_path(place).text, times, 0))
                            : result;
}

static int set_times(struct mount *mount, struct place place, const struct stat *wanted, int to_set)
{
    const struct timespec times[] = {
        time_to_set(wanted->st_atim, to_set & FUSE_SET_ATTR_ATIME,
                    to_set & FUSE_SET_ATTR_ATIME_NOW),
        time_to_set(wanted->st_mtim, to_set & FUSE_SET_ATTR_MTIME,
                    to_set & FUSE_SET_ATTR_MTIME_NOW),
    };
    int result = set_backing_times(place, times);
    /* For a write or a touch the kernel sends an explicit time, which the store accepts only from
     * the file's owner. The kernel has already checked the caller's right, so we use the current
     * time, or leave it to the store. */
    if (result == -EPERM && (mount->writeback || (to_set & FUSE_SET_ATTR_SIZE)))
        return to_set & FUSE_SET_ATTR_ATIME_NOW ? set_backing_times(place, NULL) : 0;
    return result;
}

static int change_at(fuse_req_t request, struct location *location, const struct stat *wanted,
                     int to_set)
{
    /* chown(-1, -1) arrives as a request that sets nothing. It must still drop set-ID bits and
     * change ctime. */
    uid_t caller = fuse_req_ctx(request)->uid;
    bool is_empty_chown =
        !(to_set & SETS_ANYTHING) && (caller == location->status.st_uid || caller == 0);
    int result = 0;
    if ((to_set & SETS_OWNER) || is_empty_chown) {
        result = set_owner(location->place, wanted, to_set);
        if (result == 0)
            result = drop_set_id_bits_after_chown(request, location->place, &location->status);
    }
    if (result == 0 && (to_set & FUSE_SET_ATTR_MODE)) {
        result = backing_chmod(location->place, wanted->st_mode & ALLPERMS);
        if (location->open)
            location->open->lacks_set_id = false;
    }
    if (result == 0 && (to_set & SETS_TIME))
        result = set_times(mount_of(request), location->place, wanted, to_set);
    return result < 0 ? result : backing_stat(location->place, &location->status);
}

static void begin_change(struct mount *mount, struct node *node)
{
    pthread_mutex_lock(&mount->nodes.lock);
    node->changers++;
    pthread_mutex_unlock(&mount->nodes.lock);
}

static void end_change(struct mount *mount, struct node *node, const struct stat *status,
                       bool has_new_mtime)
{
    pthread_mutex_lock(&mount->nodes.lock);
    node->changers--;
    if (has_new_mtime)
        node->stamp.mtime = stamp_of(status).mtime;
    pthread_mutex_unlock(&mount->nodes.lock);
}

static int change(fuse_req_t request, struct node *node, struct stat *status, int to_set)
{
    struct mount *mount = mount_of(request);
    struct location location;
    int result = locate(mount, &location, node);
    if (result == -ESTALE && node_was_removed(&mount->nodes, node))
        return node_last_status(&mount->nodes, node, status);
    if (result < 0)
        return result;
    /* The last writer to close may put an older time back: see restore_mtime(). */
    bool excludes_closing = location.open && mount->writeback;
    if (excludes_closing)
        pthread_mutex_lock(&location.open->lock);
    begin_change(mount, node);
    /* Blocks that are stored later would move the time, and drop set-ID bits. */
    if (location.open && (to_set & SETS_ANYTHING & ~FUSE_SET_ATTR_SIZE))
        result = content_settle_times(location.open->content);
    if (result == 0)
        result = change_at(request, &location, status, to_set);
    *status = location.status;
    end_change(mount, node, status, result == 0 && (to_set & FUSE_SET_ATTR_MTIME));
    if (excludes_closing)
        pthread_mutex_unlock(&location.open->lock);
    location_release(mount, &location);
    return result;
}

static void op_setattr(fuse_req_t request, fuse_ino_t id, struct stat *status, int to_set,
                       struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    to_set = forced_owner_limit(&mount->forced_owner, node->type, status, to_set);
    /* Files that are open for writing may be finished. */
    bool may_write = (info && S_ISREG(node->type)) || vault_is_writable(mount->vault);
    int result = may_write ? 0 : -EROFS;
    if (result == 0 && (to_set & FUSE_SET_ATTR_SIZE))
        result = set_size(request, node, (uint64_t)status->st_size, info);
    if (result == 0)
        result = change(request, node, status, to_set);
    result = crash_safety_after_setting(mount, node, result);
    if (result < 0)
        reply_status(request, node, result);
    else
        reply_attributes(request, node, status);
}

static void op_readlink(fuse_req_t request, fuse_ino_t id)
{
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    struct link link;
    int result = link_guard_read(mount, node, &link);
    if (result < 0)
        reply_status(request, node, result);
    else
        fuse_reply_readlink(request, link.target);
}

void add_attribute_operations(struct fuse_lowlevel_ops *operations)
{
    operations->getattr = op_getattr;
    operations->setattr = op_setattr;
    operations->readlink = op_readlink;
}
