#include "fs/mount/no_symfollow.h"

#include <fuse_lowlevel.h>
#include <sys/mount.h>
#include <unistd.h>

#include "crypto/base/bytes.h"
#include "fs/cli/mount_table.h"

#define FIRST_LIBFUSE_WITH_IT 317

/* A remount clears those of these that it does not repeat. */
static const struct {
    const char *word;
    unsigned long flag;
} mount_flags[] = {
    {"ro", MS_RDONLY},     {"nosuid", MS_NOSUID},           {"nodev", MS_NODEV},
    {"noexec", MS_NOEXEC}, {"nosymfollow", MS_NOSYMFOLLOW},
};

bool no_symfollow_is_known_to_libfuse(void)
{
    return fuse_version() >= FIRST_LIBFUSE_WITH_IT;
}

bool no_symfollow_check(struct problem *problem)
{
    return geteuid() == 0 || no_symfollow_is_known_to_libfuse() ||
           fail(problem, STATUS_MOUNT_FAILED,
                "-o nosymfollow needs root, or libfuse 3.17 or later; this is %s",
                fuse_pkgversion());
}

static bool read_flags(unsigned long *flags, const char *mount_point, struct problem *problem)
{
    AUTO_MOUNT_TABLE struct mount_table table = {0};
    if (!mount_table_read(&table, problem))
        return false;
    const struct mount_entry *entry = mount_table_find(&table, mount_point);
    *flags = 0;
    for (size_t i = 0; entry && i < ARRAY_LENGTH(mount_flags); i++)
        *flags |= mount_entry_has_flag(entry, mount_flags[i].word) ? mount_flags[i].flag : 0;
    return true;
}

bool no_symfollow_enforce(const char *mount_point, struct problem *problem)
{
    unsigned long flags;
    if (!read_flags(&flags, mount_point, problem))
        return false;
    /* An older kernel ignores the flag, so only looking again tells whether it holds. */
    if (!(flags & MS_NOSYMFOLLOW))
        (void)mount(NULL, mount_point, NULL, MS_REMOUNT | MS_BIND | MS_NOSYMFOLLOW | flags, NULL);
    return read_flags(&flags, mount_point, problem) &&
           ((flags & MS_NOSYMFOLLOW) ||
            fail(problem, STATUS_MOUNT_FAILED,
                 "cannot make %s nosymfollow; that needs Linux 5.10 or later", mount_point));
}
