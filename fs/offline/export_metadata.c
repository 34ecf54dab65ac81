#include "fs/offline/export_metadata.h"

#include <fcntl.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "fs/offline/scan/access.h"

struct xattr_export {
    struct reporter *reporter;
    const struct walked *node;
    int fd;
};

static int export_xattr(void *context, const char *stored_name, const char *name, struct span value)
{
    const struct xattr_export *request = context;
    (void)stored_name;
    if (name)
        report_error(request->reporter, request->node, FAILURE_METADATA,
                     errno_result(fsetxattr(request->fd, name, value.data, value.size, 0)));
    else
        report_node(request->reporter, request->node, (struct finding){.kind = DAMAGE_XATTR});
    return 0;
}

void export_xattrs(struct reporter *reporter, const struct vault *vault, const struct walked *node,
                   int fd)
{
    report_error(reporter, node, DAMAGE_UNREADABLE,
                 access_each_plain_xattr(vault, node->place, export_xattr,
                                         &(struct xattr_export){reporter, node, fd}));
}

/* Only root's failure to give a file away is one. A set-id bit goes with the id. */
static int set_owner_and_mode(struct place place, const struct stat *wanted)
{
    int flags = place.name ? AT_SYMLINK_NOFOLLOW : AT_EMPTY_PATH;
    bool is_root = geteuid() == 0;
    int owned = errno_result(fchownat(place.fd, place.name ? place.name : "",
                                      is_root ? wanted->st_uid : (uid_t)-1, wanted->st_gid, flags));
    struct stat now;
    int result = backing_stat(place, &now);
    if (result < 0)
        return result;
    mode_t mode = wanted->st_mode & ALLPERMS;
    mode &= ~(mode_t)((now.st_uid == wanted->st_uid ? 0 : S_ISUID) |
                      (now.st_gid == wanted->st_gid ? 0 : S_ISGID));
    if (!S_ISLNK(wanted->st_mode))
        result = backing_chmod(place, mode);
    return result == 0 && is_root ? owned : result;
}

void export_status(struct reporter *reporter, const struct walked *node, struct place place)
{
    struct timespec times[] = {node->status.st_atim, node->status.st_mtim};
    int timed =
        errno_result(place.name ? utimensat(place.fd, place.name, times, AT_SYMLINK_NOFOLLOW)
                                : futimens(place.fd, times));
    int result = set_owner_and_mode(place, &node->status);
    /* The top may be a folder that is not ours, such as that of a disk. */
    if (node->depth > 0)
        report_error(reporter, node, FAILURE_METADATA, result < 0 ? result : timed);
}
