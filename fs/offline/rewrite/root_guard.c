#include "fs/offline/rewrite/root_guard.h"

#include <errno.h>
#include <string.h>
#include <sys/xattr.h>

#include "crypto/base/bytes.h"
#include "fs/offline/scan/short_hash.h"
#include "fs/util/folder_scan.h"

#define ATTRIBUTE "user.pcafs-root"

enum {
    SECONDS_AT = 0,
    NANOSECONDS_AT = 8,
    MODE_AT = 12,
    NAMES_AT = 16,
    SAVED_SIZE = 24,
};

static bool add_name(const char *name, void *sum)
{
    if (strncmp(name, VAULT_RESERVED_PREFIX, sizeof VAULT_RESERVED_PREFIX - 1) != 0)
        *(uint64_t *)sum += short_hash((struct span){name, strlen(name)});
    return true;
}

/* Takes the mode and time that a killed run saved. The time is taken only if the root still has the
 * same names: otherwise its later time is right. */
static void take_saved(struct root_guard *guard, uint64_t names)
{
    uint8_t saved[SAVED_SIZE];
    if (fgetxattr(guard->fd, ATTRIBUTE, saved, sizeof saved) != SAVED_SIZE)
        return;
    if ((load_le32(saved + MODE_AT) | S_IRWXU) == guard->mode)
        guard->mode = load_le32(saved + MODE_AT);
    if (load_le64(saved + NAMES_AT) == names && load_le32(saved + NANOSECONDS_AT) < 1000000000)
        guard->modified = (struct timespec){(time_t)load_le64(saved + SECONDS_AT),
                                            load_le32(saved + NANOSECONDS_AT)};
}

int root_guard_hold(struct root_guard *guard, const struct vault *vault)
{
    struct stat status;
    uint64_t names = 0;
    int fd = vault_root_fd(vault);
    int result = fstat(fd, &status) < 0 ? -errno : scan_folder(fd, add_name, &names);
    if (result < 0)
        return result;
    *guard = (struct root_guard){fd, status.st_mtim, status.st_mode & ALLPERMS};
    take_saved(guard, names);
    if ((guard->mode & S_IRWXU) != S_IRWXU)
        (void)fchmod(fd, guard->mode | S_IRWXU);
    uint8_t saved[SAVED_SIZE];
    store_le64(saved + SECONDS_AT, (uint64_t)guard->modified.tv_sec);
    store_le32(saved + NANOSECONDS_AT, (uint32_t)guard->modified.tv_nsec);
    store_le32(saved + MODE_AT, guard->mode);
    store_le64(saved + NAMES_AT, names);
    (void)fsetxattr(fd, ATTRIBUTE, saved, sizeof saved, 0);
    return 0;
}

void root_guard_release(const struct root_guard *guard)
{
    (void)futimens(guard->fd, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, guard->modified});
    (void)fremovexattr(guard->fd, ATTRIBUTE);
    if ((guard->mode & S_IRWXU) != S_IRWXU)
        (void)fchmod(guard->fd, guard->mode);
}
