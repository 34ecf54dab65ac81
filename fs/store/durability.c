#include "fs/store/durability.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/util/clock.h"

/* A range in more pieces than this counts as being on the disk. */
#define EXTENTS_MAX 8

int backing_sync(int fd, bool data_only)
{
    if (TEMP_FAILURE_RETRY(data_only ? fdatasync(fd) : fsync(fd)) == 0)
        return 0;
    return errno == EINVAL || errno == ENOSYS || errno == EOPNOTSUPP ? 0 : -errno;
}

bool backing_is_only_cached(int fd, uint64_t offset)
{
    union {
        struct fiemap map;
        uint8_t room[sizeof(struct fiemap) + EXTENTS_MAX * sizeof(struct fiemap_extent)];
    } request = {.room = {0}};
    struct fiemap *map = &request.map;
    map->fm_start = offset;
    map->fm_length = FIEMAP_MAX_OFFSET - offset;
    map->fm_extent_count = EXTENTS_MAX;
    if (ioctl(fd, FS_IOC_FIEMAP, map) < 0 || map->fm_mapped_extents == 0 ||
        map->fm_mapped_extents >= EXTENTS_MAX)
        return false;
    for (uint32_t i = 0; i < map->fm_mapped_extents; i++) {
        if (!(map->fm_extents[i].fe_flags & (FIEMAP_EXTENT_DELALLOC | FIEMAP_EXTENT_UNWRITTEN)))
            return false;
    }
    return true;
}

void backing_uncache(int fd, uint64_t offset, uint64_t size)
{
    if (!backing_is_only_cached(fd, offset))
        (void)posix_fadvise(fd, (off_t)offset, (off_t)size, POSIX_FADV_DONTNEED);
}

uint64_t backing_birth_time(int fd)
{
    struct statx status;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_BTIME, &status) < 0 || !(status.stx_mask & STATX_BTIME))
        return 0;
    return nanoseconds_of((struct timespec){status.stx_btime.tv_sec, status.stx_btime.tv_nsec});
}
