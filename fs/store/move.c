#include "fs/store/move.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/xattr.h>

#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/util/whole_io.h"

#define COPY_STEP ((size_t)128 * 1024)
/* Each level holds three descriptors. Only other programs' folders are moved whole. */
#define DEPTH_MAX 64

int rename_to_new(struct place from, struct place to)
{
    int result = errno_result(renameat2(from.fd, from.name, to.fd, to.name, RENAME_NOREPLACE));
    if (result != -EINVAL && result != -ENOSYS)
        return result;
    struct stat status;
    result = backing_stat(to, &status);
    if (result != -ENOENT)
        return result < 0 ? result : -EEXIST;
    return errno_result(renameat(from.fd, from.name, to.fd, to.name));
}

/* Copies the run of data that starts at or after *offset, and moves *offset behind it. */
static int copy_extent(int from, int to, uint8_t *buffer, off_t *offset, off_t size)
{
    off_t data = lseek(from, *offset, SEEK_DATA);
    off_t start = data >= 0 ? data : errno == ENXIO ? size : *offset;
    off_t hole = data >= 0 ? lseek(from, data, SEEK_HOLE) : size;
    *offset = hole > start ? MIN(hole, size) : size;
    for (off_t at = start; at < *offset; at += (off_t)COPY_STEP) {
        size_t wanted = MIN((size_t)(*offset - at), COPY_STEP);
        ssize_t count = backing_read(from, buffer, wanted, (uint64_t)at);
        if (count != (ssize_t)wanted)
            return count < 0 ? (int)count : -ESTALE;
        int result = backing_write(to, buffer, wanted, (uint64_t)at, NULL);
        if (result < 0)
            return result;
    }
    return 0;
}

static int copy_bytes(struct place from, int to)
{
    struct stat status;
    AUTO_CLOSE int fd = backing_open_file(from, O_RDONLY, &status);
    AUTO_FREE uint8_t *buffer = malloc(COPY_STEP);
    if (fd < 0 || !buffer)
        return fd < 0 ? fd : -ENOMEM;
    int result = 0;
    for (off_t offset = 0; result == 0 && offset < status.st_size;)
        result = copy_extent(fd, to, buffer, &offset, status.st_size);
    return result < 0 ? result : errno_result(ftruncate(to, status.st_size));
}

struct copy {
    struct place from;
    struct place to;
    bool is_exact;
    unsigned depth;
    int result;
};

static bool has_prefix(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0;
}

/* The store gives a new entry its security label, and may not let us choose. */
static int copy_xattr(const struct copy *copy, const char *name, char *value)
{
    ssize_t size = lgetxattr(place_path(copy->from).text, name, value, XATTR_SIZE_MAX);
    if (size < 0)
        return -errno;
    int result = errno_result(lsetxattr(place_path(copy->to).text, name, value, (size_t)size, 0));
    return has_prefix(name, "security.") ? 0 : result;
}

/* An access control list comes last: it sets the mode, which may forbid the other attributes. */
static int copy_xattrs(void *context)
{
    const struct copy *copy = context;
    AUTO_FREE char *names = calloc(1, XATTR_LIST_MAX + 1 + XATTR_SIZE_MAX);
    if (!names)
        return -ENOMEM;
    (void)lremovexattr(place_path(copy->to).text, "system.posix_acl_access");
    ssize_t length = llistxattr(place_path(copy->from).text, names, XATTR_LIST_MAX);
    int result = length < 0 && errno != EOPNOTSUPP ? -errno : 0;
    for (int wants_lists = 0; wants_lists <= 1 && length > 0; wants_lists++)
        for (const char *name = names; name < names + length; name += strlen(name) + 1)
            if (result == 0 && has_prefix(name, "system.") == wants_lists)
                result = copy_xattr(copy, name, names + XATTR_LIST_MAX + 1);
    return result;
}

/* A store without owners or modes refuses to set them, but then they do not differ. */
static int copy_metadata(struct copy *copy, const struct stat *wanted)
{
    struct place to = copy->to;
    struct stat now;
    int result = backing_stat(to, &now);
    if (result == 0 && (now.st_uid != wanted->st_uid || now.st_gid != wanted->st_gid))
        result = errno_result(
            fchownat(to.fd, to.name, wanted->st_uid, wanted->st_gid, AT_SYMLINK_NOFOLLOW));
    if (result == 0)
        result = backing_with_access(copy->from, S_IRUSR, copy_xattrs, copy);
    if (result == 0 && !S_ISLNK(wanted->st_mode) && now.st_mode != wanted->st_mode)
        result = backing_chmod(to, wanted->st_mode & ALLPERMS);
    if (result == 0)
        result = errno_result(utimensat(to.fd, to.name,
                                        (struct timespec[]){wanted->st_atim, wanted->st_mtim},
                                        AT_SYMLINK_NOFOLLOW));
    return copy->is_exact ? result : 0;
}

static int copy_link(struct place from, struct place to)
{
    char target[PATH_MAX];
    ssize_t length = readlinkat(from.fd, from.name, target, sizeof target - 1);
    if (length < 0)
        return -errno;
    target[length] = '\0';
    return errno_result(symlinkat(target, to.fd, to.name));
}

static int open_directory(struct place place)
{
    return errno_result(
        openat(place.fd, place.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

static int copy_entry(struct copy *copy);

static bool copy_child(const char *name, void *context)
{
    struct copy *children = context;
    children->from.name = children->to.name = name;
    children->result = copy_entry(children);
    return children->result == 0;
}

static int copy_children(const struct copy *copy, int to_fd)
{
    AUTO_CLOSE int from_fd = copy->depth < DEPTH_MAX ? open_directory(copy->from) : -ELOOP;
    if (from_fd < 0)
        return from_fd;
    struct copy children = {{from_fd, NULL}, {to_fd, NULL}, copy->is_exact, copy->depth + 1, 0};
    int result = scan_folder(from_fd, copy_child, &children);
    return result < 0 ? result : children.result;
}

/* A private, empty file or directory. */
static int create_and_open(struct place place, bool is_directory)
{
    if (is_directory)
        return mkdirat(place.fd, place.name, 0700) < 0 ? -errno : open_directory(place);
    return errno_result(
        openat(place.fd, place.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
}

static int copy_with_content(struct copy *copy, const struct stat *status)
{
    bool is_directory = S_ISDIR(status->st_mode);
    AUTO_CLOSE int fd = create_and_open(copy->to, is_directory);
    if (fd < 0)
        return fd;
    int result = is_directory ? copy_children(copy, fd) : copy_bytes(copy->from, fd);
    if (result == 0)
        result = copy_metadata(copy, status);
    return result < 0 ? result : fsync_and_close(&fd);
}

static int copy_entry(struct copy *copy)
{
    struct stat status;
    int result = backing_stat(copy->from, &status);
    if (result < 0)
        return result;
    if (S_ISREG(status.st_mode) || S_ISDIR(status.st_mode))
        return copy_with_content(copy, &status);
    result =
        S_ISLNK(status.st_mode)
            ? copy_link(copy->from, copy->to)
            : errno_result(mknodat(copy->to.fd, copy->to.name, status.st_mode, status.st_rdev));
    return result < 0 ? result : copy_metadata(copy, &status);
}

int backing_copy(struct place from, struct place to)
{
    return copy_entry(&(struct copy){.from = from, .to = to, .is_exact = true});
}

struct removal {
    int fd;
    unsigned depth;
    int result;
};

static bool remove_tree(const char *name, void *context)
{
    struct removal *removal = context;
    removal->result = errno_result(unlinkat(removal->fd, name, 0));
    if (removal->result != -EISDIR || removal->depth == DEPTH_MAX)
        return removal->result == 0;
    AUTO_CLOSE int fd = open_directory((struct place){removal->fd, name});
    struct removal children = {fd, removal->depth + 1, 0};
    int result = fd < 0 ? fd : scan_folder(fd, remove_tree, &children);
    if (result == 0)
        result = children.result;
    removal->result = result < 0 ? result : errno_result(unlinkat(removal->fd, name, AT_REMOVEDIR));
    return removal->result == 0;
}

int backing_move(struct place from, struct place to)
{
    int result = rename_to_new(from, to);
    if (result != -EXDEV)
        return result;
    result = copy_entry(&(struct copy){.from = from, .to = to});
    if (result == 0)
        result = backing_sync_directory(to.fd);
    struct removal removal = {.fd = from.fd, .result = result};
    if (result == 0)
        (void)remove_tree(from.name, &removal);
    return removal.result;
}
