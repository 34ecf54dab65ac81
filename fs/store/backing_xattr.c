#include "fs/store/backing_xattr.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

/* Linux has had getxattrat() since 6.13, and older headers lack its number. */
#if !defined(SYS_getxattrat) && defined(__LP64__) && (defined(__x86_64__) || defined(__aarch64__))
#define SYS_getxattrat 464
#endif

/* getxattrat() saves walking a path in /proc, which matters since ls -l asks every file for its
 * ACL. That path serves where the kernel lacks the call, or a sandbox refuses it. */
static int get_by_name(struct place place, const char *name, void *value, size_t capacity)
{
#ifdef SYS_getxattrat
    static atomic_bool is_missing;
    struct {
        uint64_t value;
        uint32_t size;
        uint32_t flags;
    } arguments = {(uintptr_t)value, (uint32_t)capacity, 0};
    int result =
        is_missing ? -ENOSYS
                   : errno_result(syscall(SYS_getxattrat, place.fd, place.name, AT_SYMLINK_NOFOLLOW,
                                          name, &arguments, sizeof arguments));
    if (result != -ENOSYS && result != -EPERM)
        return result;
    is_missing = true;
#endif
    return errno_result(lgetxattr(place_path(place).text, name, value, capacity));
}

/* An O_PATH descriptor gives EBADF, and is then reached by its path in /proc. */

int backing_get_xattr(struct place place, const char *name, void *value, size_t capacity)
{
    if (place.name)
        return get_by_name(place, name, value, capacity);
    int result = errno_result(fgetxattr(place.fd, name, value, capacity));
    if (result != -EBADF)
        return result;
    return errno_result(getxattr(place_path(place).text, name, value, capacity));
}

int backing_set_xattr(struct place place, const char *name, const void *value, size_t size,
                      int flags)
{
    int result = place.name ? -EBADF : errno_result(fsetxattr(place.fd, name, value, size, flags));
    if (result != -EBADF)
        return result;
    return errno_result(
        (place.name ? lsetxattr : setxattr)(place_path(place).text, name, value, size, flags));
}

int backing_remove_xattr(struct place place, const char *name)
{
    int result = place.name ? -EBADF : errno_result(fremovexattr(place.fd, name));
    if (result != -EBADF)
        return result;
    return errno_result((place.name ? lremovexattr : removexattr)(place_path(place).text, name));
}

int backing_list_xattrs(struct place place, char *names, size_t capacity)
{
    int result = place.name ? -EBADF : errno_result(flistxattr(place.fd, names, capacity));
    if (result != -EBADF)
        return result;
    return errno_result(
        (place.name ? llistxattr : listxattr)(place_path(place).text, names, capacity));
}
