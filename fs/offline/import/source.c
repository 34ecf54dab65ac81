#include "fs/offline/import/source.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>

#include "fs/offline/rewrite/times.h"
#include "fs/offline/scan/access.h"
#include "fs/util/cleanup.h"

/* How often a mount is compared with a vault whose root keeps changing. */
#define COMPARE_TRIES 100

/* A directory on the way from the top to where the walk is. */
struct level {
    struct level *up;
    DIR *stream;
    char *path;
    char **names;
    size_t count;
    size_t next;
    void *visited;
};

int source_open(struct place place, int flags)
{
    flags |= O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    int fd = errno_result(TEMP_FAILURE_RETRY(openat(place.fd, place.name, flags)));
    if (fd >= 0)
        backing_spare_access_time(fd);
    return fd;
}

bool source_is_unchanged(const struct stat *before, const struct stat *after)
{
    return before->st_size == after->st_size && times_are_equal(before->st_mtim, after->st_mtim) &&
           times_are_equal(before->st_ctim, after->st_ctim);
}

static int add_name(struct level *level, const char *name)
{
    /* The array doubles whenever the count reaches a power of two. */
    if ((level->count & (level->count - 1)) == 0) {
        char **names = reallocarray(level->names, 2 * level->count + 1, sizeof *names);
        if (!names)
            return -ENOMEM;
        level->names = names;
    }
    level->names[level->count] = strdup(name);
    return level->names[level->count++] ? 0 : -ENOMEM;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static int read_names(struct level *level)
{
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(level->stream);
        if (!entry)
            return -errno;
        bool is_dots = strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0;
        if (!is_dots && add_name(level, entry->d_name) < 0)
            return -ENOMEM;
    }
}

static int list(struct level *level, struct place place)
{
    AUTO_CLOSE int fd = source_open(place, O_DIRECTORY);
    if (fd < 0)
        return fd;
    level->stream = fdopendir(fd);
    if (!level->stream)
        return -errno;
    take_descriptor(&fd);
    int result = read_names(level);
    if (result == 0 && level->count > 0)
        qsort(level->names, level->count, sizeof *level->names, compare_names);
    return result;
}

/* Returns the level above. */
static struct level *leave(struct level *level, const struct source_visitor *visitor)
{
    struct level *up = level->up;
    if (level->visited && visitor->leave)
        visitor->leave(visitor->context, level->visited);
    if (level->stream)
        closedir(level->stream);
    for (size_t i = 0; i < level->count; i++)
        free(level->names[i]);
    free(level->names);
    free(level->path);
    free(level);
    return up;
}

/* Makes *current the entry's own level if it is entered. */
static int visit(struct level **current, struct place place, const struct source_visitor *visitor)
{
    struct level *up = *current;
    struct level *level = calloc(1, sizeof *level);
    bool has_prefix = up && up->up;
    if (!level || asprintf(&level->path, "%s%s%s", has_prefix ? up->path : "",
                           has_prefix ? "/" : "", place.name) < 0) {
        free(level);
        return -ENOMEM;
    }
    level->up = up;
    struct source_entry entry = {
        .path = level->path, .name = place.name, .fd = -1, .parent = up ? up->visited : NULL};
    entry.error = backing_stat(place, &entry.status);
    if (entry.error == 0 && S_ISDIR(entry.status.st_mode))
        entry.error = list(level, place);
    if (entry.error == 0 && level->stream)
        entry.fd = dirfd(level->stream);
    level->visited = visitor->visit(visitor->context, &entry);
    *current = level->visited ? level : leave(level, visitor);
    return 0;
}

int source_walk(int top_fd, const struct source_visitor *visitor)
{
    struct level *level = NULL;
    int result = visit(&level, (struct place){top_fd, "."}, visitor);
    while (level) {
        if (result == 0)
            result = visitor->check(visitor->context);
        if (result < 0 || level->next == level->count)
            level = leave(level, visitor);
        else
            result = visit(
                &level, (struct place){dirfd(level->stream), level->names[level->next++]}, visitor);
    }
    return result;
}

bool is_on_fuse(int fd)
{
    struct statfs status;
    return fstatfs(fd, &status) == 0 && status.f_type == FUSE_SUPER_MAGIC;
}

static bool look_afresh(int fd, struct statx *status)
{
    return statx(fd, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, status) == 0;
}

static bool has_same_times(const struct statx *a, const struct statx *b)
{
    return a->stx_mtime.tv_sec == b->stx_mtime.tv_sec &&
           a->stx_mtime.tv_nsec == b->stx_mtime.tv_nsec &&
           a->stx_ctime.tv_sec == b->stx_ctime.tv_sec &&
           a->stx_ctime.tv_nsec == b->stx_ctime.tv_nsec;
}

/* The mount table cannot tell, since a mount may give any name as its source. But a mount's root
 * shows the times of the vault's folder, and no copy of that has the same ctime. */
static bool mirrors_vault(int fd, int vault_fd)
{
    struct statx before;
    struct statx mounted;
    struct statx after;
    for (int i = 0; i < COMPARE_TRIES; i++) {
        if (!look_afresh(vault_fd, &before) || !look_afresh(fd, &mounted) ||
            !look_afresh(vault_fd, &after))
            return false;
        if (has_same_times(&before, &after))
            return has_same_times(&before, &mounted);
    }
    return false;
}

bool source_is_vault(int fd, int vault_fd)
{
    struct stat status;
    struct stat above;
    struct stat vault;
    if (fstat(fd, &status) < 0 || fstat(vault_fd, &vault) < 0)
        return false;
    if (status.st_dev == vault.st_dev)
        return status.st_ino == vault.st_ino;
    bool is_mount_root = fstatat(fd, "..", &above, 0) == 0 && above.st_dev != status.st_dev;
    return is_mount_root && is_on_fuse(fd) && mirrors_vault(fd, vault_fd);
}

bool source_is_within_vault(int fd, int vault_fd)
{
    struct stat here;
    struct stat below = {0};
    AUTO_CLOSE int current = openat(fd, ".", O_PATH | O_DIRECTORY | O_CLOEXEC);
    /* The root of all is its own parent. */
    while (current >= 0 && fstat(current, &here) == 0 &&
           (here.st_dev != below.st_dev || here.st_ino != below.st_ino)) {
        if (source_is_vault(current, vault_fd))
            return true;
        below = here;
        AUTO_CLOSE int child = current;
        current = openat(child, "..", O_PATH | O_DIRECTORY | O_CLOEXEC);
    }
    return false;
}
