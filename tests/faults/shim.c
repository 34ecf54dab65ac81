/* Preloaded into pcafs or the key tool, this makes the store under them worse than it is.
 *
 * PCAFS_QUIRKS holds words: no-fallocate, no-locks, no-xattrs, no-getxattrat, no-links,
 * no-directory-sync, no-sync, no-rename-flags, short-names, interrupted, colliding-inodes,
 * unstable-inodes, folds-names, cuts-names, hides-names, only-appends, slow-opens.
 *
 * PCAFS_FAULT_PLAN names a file that holds a struct plan, which the test changes as it goes. */
#include <ctype.h>
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#define SHORT_NAME_MAX 143

enum fault_kind {
    FAULT_ONCE,
    /* That call, and every later one that needs room. */
    FAULT_FULL,
    /* A write stores half of its bytes, and the next call fails. */
    FAULT_TORN,
};

struct plan {
    /* The call that takes this from 1 to 0 is hit. */
    atomic_int countdown;
    atomic_int kind;
    atomic_int error;
    atomic_int hits;
};

static struct plan no_plan;
static struct plan *plan = &no_plan;
static const char *quirks = "";

#define NEXT(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

__attribute__((constructor)) static void start(void)
{
    const char *words = getenv("PCAFS_QUIRKS");
    const char *path = getenv("PCAFS_FAULT_PLAN");
    quirks = words ? words : "";
    if (!path)
        return;
    int fd = open(path, O_RDWR | O_CLOEXEC);
    plan = mmap(NULL, sizeof *plan, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (plan == MAP_FAILED)
        abort();
    close(fd);
}

static bool has(const char *quirk)
{
    return strstr(quirks, quirk) != NULL;
}

static bool refuses(bool condition, int error)
{
    if (condition)
        errno = error;
    return condition;
}

static bool fails(bool needs_room)
{
    bool is_hit = plan->countdown > 0 && plan->countdown-- == 1;
    plan->hits += is_hit;
    return refuses(is_hit || (needs_room && plan->kind == FAULT_FULL && plan->hits > 0),
                   plan->error);
}

static bool cannot_make(const char *path)
{
    return refuses(has("short-names") && strlen(basename(path)) > SHORT_NAME_MAX, ENAMETOOLONG) ||
           fails(true);
}

static int renumber(int result, struct stat64 *status)
{
    static atomic_uint next_number = 2;
    if (result == 0 && has("colliding-inodes"))
        status->st_ino = 7;
    if (result == 0 && has("unstable-inodes"))
        status->st_ino = next_number++;
    return result;
}

static void alter_name(char *name)
{
    if (has("cuts-names") && strlen(name) > SHORT_NAME_MAX)
        name[SHORT_NAME_MAX] = '\0';
    for (char *at = name; has("folds-names") && *at; at++)
        *at = (char)tolower((unsigned char)*at);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved. */

int openat64(int fd, const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = flags & O_CREAT ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    if (refuses((flags & O_TMPFILE) == O_TMPFILE && has("no-links"), EOPNOTSUPP) ||
        (flags & O_CREAT ? cannot_make(path) : fails(false)))
        return -1;
    if (has("slow-opens"))
        usleep(500);
    return NEXT(openat64)(fd, path, flags, mode);
}

int mkdirat(int fd, const char *path, mode_t mode)
{
    return cannot_make(path) ? -1 : NEXT(mkdirat)(fd, path, mode);
}

int symlinkat(const char *target, int fd, const char *path)
{
    return cannot_make(path) ? -1 : NEXT(symlinkat)(target, fd, path);
}

int linkat(int from_fd, const char *from, int to_fd, const char *to, int flags)
{
    return refuses(has("no-links"), EPERM) || cannot_make(to)
               ? -1
               : NEXT(linkat)(from_fd, from, to_fd, to, flags);
}

int renameat2(int from_fd, const char *from, int to_fd, const char *to, unsigned flags)
{
    return refuses(flags && has("no-rename-flags"), EINVAL) || cannot_make(to)
               ? -1
               : NEXT(renameat2)(from_fd, from, to_fd, to, flags);
}

int renameat(int from_fd, const char *from, int to_fd, const char *to)
{
    return renameat2(from_fd, from, to_fd, to, 0);
}

int unlinkat(int fd, const char *path, int flags)
{
    return fails(false) ? -1 : NEXT(unlinkat)(fd, path, flags);
}

ssize_t pread64(int fd, void *bytes, size_t size, off64_t offset)
{
    return fails(false) ? -1 : NEXT(pread64)(fd, bytes, size, offset);
}

ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset)
{
    if (plan->kind == FAULT_TORN && plan->countdown == 1 && size > 1) {
        plan->kind = FAULT_ONCE;
        size /= 2;
    } else if (fails(true)) {
        return -1;
    }
    return NEXT(pwrite64)(fd, bytes, size, has("only-appends") ? lseek(fd, 0, SEEK_END) : offset);
}

int ftruncate64(int fd, off64_t size)
{
    return fails(false) ? -1 : NEXT(ftruncate64)(fd, size);
}

int fallocate64(int fd, int mode, off64_t offset, off64_t size)
{
    return refuses(has("no-fallocate"), EOPNOTSUPP) || fails(true)
               ? -1
               : NEXT(fallocate64)(fd, mode, offset, size);
}

int fsync(int fd)
{
    struct stat64 status;
    bool is_directory = NEXT(fstat64)(fd, &status) == 0 && S_ISDIR(status.st_mode);
    return refuses(has("no-sync") || (is_directory && has("no-directory-sync")), EINVAL) ||
                   fails(false)
               ? -1
               : NEXT(fsync)(fd);
}

int fdatasync(int fd)
{
    return fails(false) ? -1 : NEXT(fdatasync)(fd);
}

int fstat64(int fd, struct stat64 *status)
{
    return fails(false) ? -1 : renumber(NEXT(fstat64)(fd, status), status);
}

int fstatat64(int fd, const char *path, struct stat64 *status, int flags)
{
    return fails(false) ? -1 : renumber(NEXT(fstatat64)(fd, path, status, flags), status);
}

/* Stores with such inode numbers are FUSE file systems, SMB shares and FAT. */
int fstatfs64(int fd, struct statfs64 *status)
{
    int result = NEXT(fstatfs64)(fd, status);
    if (has("-inodes"))
        status->f_type = FUSE_SUPER_MAGIC;
    return result;
}

struct dirent64 *readdir64(DIR *stream)
{
    static atomic_uint calls;
    if (refuses(has("interrupted") && calls++ % 3 == 0, EINTR) || fails(false))
        return NULL;
    struct dirent64 *entry;
    do
        entry = NEXT(readdir64)(stream);
    while (entry && has("hides-names") && entry->d_name[0] == '-');
    if (entry)
        alter_name(entry->d_name);
    return entry;
}

int flock(int fd, int operation)
{
    return refuses(has("no-locks"), ENOLCK) ? -1 : NEXT(flock)(fd, operation);
}

int fcntl64(int fd, int command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    bool locks = command == F_OFD_GETLK || command == F_OFD_SETLK || command == F_OFD_SETLKW;
    return refuses(locks && has("no-locks"), ENOLCK) ? -1 : NEXT(fcntl64)(fd, command, argument);
}

#define UNLESS_NO_XATTRS(name, ...) \
    (refuses(has("no-xattrs"), EOPNOTSUPP) ? -1 : NEXT(name)(__VA_ARGS__))

ssize_t lgetxattr(const char *path, const char *name, void *value, size_t size)
{
    return UNLESS_NO_XATTRS(lgetxattr, path, name, value, size);
}

#define GETXATTRAT 464

long syscall(long number, ...)
{
    long words[6];
    va_list arguments;
    va_start(arguments, number);
    for (size_t i = 0; i < 6; i++)
        words[i] = va_arg(arguments, long);
    va_end(arguments);
    if (number == GETXATTRAT &&
        (refuses(has("no-getxattrat"), ENOSYS) || refuses(has("no-xattrs"), EOPNOTSUPP)))
        return -1;
    return NEXT(syscall)(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}

ssize_t fgetxattr(int fd, const char *name, void *value, size_t size)
{
    return UNLESS_NO_XATTRS(fgetxattr, fd, name, value, size);
}

ssize_t llistxattr(const char *path, char *names, size_t size)
{
    return UNLESS_NO_XATTRS(llistxattr, path, names, size);
}

ssize_t flistxattr(int fd, char *names, size_t size)
{
    return UNLESS_NO_XATTRS(flistxattr, fd, names, size);
}

int lsetxattr(const char *path, const char *name, const void *value, size_t size, int flags)
{
    return UNLESS_NO_XATTRS(lsetxattr, path, name, value, size, flags);
}

int fsetxattr(int fd, const char *name, const void *value, size_t size, int flags)
{
    return UNLESS_NO_XATTRS(fsetxattr, fd, name, value, size, flags);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
