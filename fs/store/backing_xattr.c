#include "fs/store/backing_xattr.h"

#include <errno.h>
#include <sys/xattr.h>

/* An O_PATH descriptor gives EBADF, and is then reached by its path in /proc. */

int backing_get_xattr(struct place place, const char *name, void *value, size_t capacity)
{
    int result = place.name ? -EBADF : errno_result(fgetxattr(place.fd, name, value, capacity));
    if (result != -EBADF)
        return result;
    return errno_result(
        (place.name ? lgetxattr : getxattr)(place_path(place).text, name, value, capacity));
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
