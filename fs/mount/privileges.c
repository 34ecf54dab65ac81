#include "fs/mount/privileges.h"

#include <linux/securebits.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "fs/mount/locate.h"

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

int drop_set_id_bits(fuse_req_t request, struct node *node, int fd)
{
    if (fuse_req_ctx(request)->uid == 0)
        return 0;
    struct stat status;
    struct place place = {fd, NULL};
    int result = backing_stat(place, &status);
    mode_t bits = status.st_mode & S_IXGRP ? S_ISUID | S_ISGID : S_ISUID;
    if (result < 0 || !(status.st_mode & bits))
        return result;
    result = backing_chmod(place, status.st_mode & ALLPERMS & ~bits);
    struct mount *mount = mount_of(request);
    (void)fuse_lowlevel_notify_inval_inode(mount->session, id_of(mount, node), -1, 0);
    /* Then we are not root either, and the store drops the bits when we write. */
    return result == -EPERM ? 0 : result;
}
