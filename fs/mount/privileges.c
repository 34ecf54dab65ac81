#include "fs/mount/privileges.h"

#include <linux/capability.h>
#include <linux/securebits.h>
#include <sys/fsuid.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fs/mount/channel.h"
#include "fs/mount/locate.h"
#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/xattr.h"

bool privileges_prepare(void)
{
    int bits = prctl(PR_GET_SECUREBITS);
    return bits >= 0 && prctl(PR_SET_SECUREBITS, bits | SECBIT_NO_SETUID_FIXUP) == 0;
}

void act_as_caller(fuse_req_t request)
{
    if (!mount_of(request)->sets_owners)
        return;
    setfsgid(fuse_req_ctx(request)->gid);
    setfsuid(fuse_req_ctx(request)->uid);
}

void act_as_self(struct mount *mount)
{
    if (!mount->sets_owners)
        return;
    setfsuid(geteuid());
    setfsgid(getegid());
}

/* Asks /proc, so it is for rare cases. In doubt the answer is no. */
static bool caller_is_in_group(fuse_req_t request, gid_t group)
{
    if (fuse_req_ctx(request)->gid == group)
        return true;
    AUTO_FREE gid_t *groups = calloc(NGROUPS_MAX, sizeof *groups);
    int count = groups ? fuse_req_getgroups(request, NGROUPS_MAX, groups) : 0;
    for (int i = 0; i < MIN(count, NGROUPS_MAX); i++) {
        if (groups[i] == group)
            return true;
    }
    return false;
}

/* For the requests in which the kernel does not say. A caller outside our PID namespace has no
 * number here, and is judged by its user id. */
static bool caller_keeps_set_id(fuse_req_t request)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, caller->pid};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    if (caller->pid == 0 || syscall(SYS_capget, &header, sets) < 0)
        return caller->uid == 0;
    /* Any user has every capability inside a user namespace of their own. */
    return caller->uid == 0 && (sets[CAP_TO_INDEX(CAP_FSETID)].effective & CAP_TO_MASK(CAP_FSETID));
}

/* A member of the group leaves set-group-ID on a file that the group cannot run. */
static mode_t bits_to_drop(fuse_req_t request, const struct stat *status)
{
    if (!(status->st_mode & (S_ISUID | S_ISGID)) ||
        (channel_set_id_order() == SET_ID_UNSAID && caller_keeps_set_id(request)))
        return 0;
    bool keeps_group = (status->st_mode & (S_ISGID | S_IXGRP)) == S_ISGID &&
                       caller_is_in_group(request, status->st_gid);
    return status->st_mode & (keeps_group ? S_ISUID : S_ISUID | S_ISGID);
}

int drop_set_id_bits(fuse_req_t request, const struct handle *handle)
{
    struct mount *mount = mount_of(request);
    if (channel_set_id_order() == SET_ID_KEEP || handle->open->lacks_set_id)
        return 0;
    struct stat status;
    struct place place = {content_fd(handle->open->content), NULL};
    int result = backing_stat(place, &status);
    /* A local store itself drops a bit that is set from outside, if an ordinary user writes. */
    handle->open->lacks_set_id = result == 0 && !(status.st_mode & (S_ISUID | S_ISGID)) &&
                                 mount->is_unprivileged && mount->store.is_local;
    mode_t bits = result < 0 ? 0 : bits_to_drop(request, &status);
    if (!bits)
        return result;
    result = backing_chmod(place, status.st_mode & ALLPERMS & ~bits);
    (void)fuse_lowlevel_notify_inval_inode(mount->session, id_of(mount, handle->node), -1, 0);
    /* -EPERM means that we are neither the owner nor root, and then the store drops the bits itself
     * when we write. */
    return result == -EPERM ? 0 : result;
}

int drop_set_id_bits_after_chown(fuse_req_t request, struct place place, const struct stat *before)
{
    if (!S_ISREG(before->st_mode) || !(bits_to_drop(request, before) & S_ISGID))
        return 0;
    struct stat status;
    int result = backing_stat(place, &status);
    if (result < 0 || !(status.st_mode & S_ISGID))
        return result;
    return backing_chmod(place, status.st_mode & ALLPERMS & ~(mode_t)S_ISGID);
}

int drop_set_group_id_after_acl(fuse_req_t request, struct place place)
{
    struct stat status;
    int result = backing_stat(place, &status);
    if (result < 0 || !(status.st_mode & S_ISGID) || caller_keeps_set_id(request) ||
        caller_is_in_group(request, status.st_gid))
        return result;
    return backing_chmod(place, status.st_mode & ALLPERMS & ~(mode_t)S_ISGID);
}

mode_t mode_for_new_entry(fuse_req_t request, int directory_fd, mode_t mode)
{
    mode_t masked = mode & ~(fuse_req_ctx(request)->umask & ACCESSPERMS);
    if (masked == mode)
        return mode;
    struct place directory = {directory_fd, "."};
    return backing_get_xattr(directory, DEFAULT_ACL_NAME, NULL, 0) > 0 ? mode : masked;
}
