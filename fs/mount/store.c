#include "fs/mount/store.h"

#include <linux/magic.h>
#include <sys/vfs.h>

/* Not in every <linux/magic.h>. */
#define MAGIC_ZFS 0x2fc12fc1U
#define MAGIC_BCACHEFS 0xca451a4eU
#define MAGIC_CEPH 0x00c36400U
#define MAGIC_CIFS 0xff534d42U
#define MAGIC_SMB2 0xfe534d42U

struct store store_examine(int fd)
{
    struct statfs status;
    struct store store = {0};
    if (fstatfs(fd, &status) < 0)
        return store;
    store.free_bytes = (uint64_t)status.f_bavail * (uint64_t)status.f_bsize;
    switch ((uint32_t)status.f_type) {
    case EXT4_SUPER_MAGIC:
    case XFS_SUPER_MAGIC:
    case BTRFS_SUPER_MAGIC:
    case F2FS_SUPER_MAGIC:
    case TMPFS_MAGIC:
    case MAGIC_ZFS:
    case MAGIC_BCACHEFS:
    case OVERLAYFS_SUPER_MAGIC:
        store.is_local = true;
        store.has_stable_numbers = true;
        break;
    case NFS_SUPER_MAGIC:
        store.has_stable_numbers = true;
        store.flock_is_byte_lock = true;
        break;
    case MAGIC_CEPH:
        store.has_stable_numbers = true;
        break;
    case MAGIC_CIFS:
    case MAGIC_SMB2:
        store.flock_is_byte_lock = true;
        break;
    default:
        break;
    }
    return store;
}
