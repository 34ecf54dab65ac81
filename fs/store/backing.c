#include "fs/store/backing.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>

#include "fs/store/reserved_names.h"
#include "fs/store/widened_modes.h"
#include "fs/util/cleanup.h"
#include "fs/util/unique_name.h"
#include "fs/util/whole_io.h"

/* Held while a mode is widened, so that no other thread saves or overwrites that mode. */
static pthread_mutex_t mode_lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static const struct widening_observer *watcher; /* mode_lock */

int errno_result(long result)
{
    return result < 0 ? -errno : (int)result;
}

struct place_path place_path(struct place place)
{
    struct place_path path;
    (void)snprintf(path.text, sizeof path.text, "/proc/self/fd/%d%s%s", place.fd,
                   place.name ? "/" : "", place.name ? place.name : "");
    return path;
}

static int stat_now(struct place place, struct stat *status)
{
    return errno_result(
        TEMP_FAILURE_RETRY(place.name ? fstatat(place.fd, place.name, status, AT_SYMLINK_NOFOLLOW)
                                      : fstat(place.fd, status)));
}

int backing_stat(struct place place, struct stat *status)
{
    for (;;) {
        unsigned version = widened_modes_version();
        int result = stat_now(place, status);
        if (result < 0 || widened_modes_undo(status, version))
            return result;
    }
}

bool backing_number_wavers(struct place place)
{
    struct stat first;
    struct stat second;
    return stat_now(place, &first) == 0 && stat_now(place, &second) == 0 &&
           first.st_ino != second.st_ino;
}

int backing_chmod(struct place place, mode_t mode)
{
    pthread_mutex_lock(&mode_lock);
    int result = errno_result(place.name ? fchmodat(place.fd, place.name, mode, AT_SYMLINK_NOFOLLOW)
                                         : fchmod(place.fd, mode));
    pthread_mutex_unlock(&mode_lock);
    return result;
}

int backing_chown(struct place place, uid_t owner, gid_t group)
{
    return errno_result(place.name
                            ? fchownat(place.fd, place.name, owner, group, AT_SYMLINK_NOFOLLOW)
                            : fchown(place.fd, owner, group));
}

void backing_observe_widening(const struct widening_observer *observer)
{
    pthread_mutex_lock(&mode_lock);
    watcher = observer;
    pthread_mutex_unlock(&mode_lock);
}

static int run_widened(int fd, mode_t needed, int (*action)(void *), void *context)
{
    struct stat status;
    struct place_path path = place_path((struct place){fd, NULL});
    if (fstat(fd, &status) < 0 || S_ISLNK(status.st_mode) || (status.st_mode & needed) == needed)
        return -EACCES;
    mode_t widened = (status.st_mode & ALLPERMS) | needed;
    int result = -EACCES;
    if (watcher)
        watcher->before(watcher->context, &status, widened);
    struct widened_mode listed = {.original = status};
    widened_mode_add(&listed);
    if (chmod(path.text, widened) == 0) {
        result = action(context);
        (void)chmod(path.text, status.st_mode & ALLPERMS);
    }
    widened_mode_remove(&listed);
    if (watcher)
        watcher->after(watcher->context);
    return result;
}

int backing_with_access(struct place place, mode_t needed, int (*action)(void *), void *context)
{
    int result = action(context);
    if (result != -EACCES)
        return result;
    AUTO_CLOSE int opened =
        place.name ? openat(place.fd, place.name, O_PATH | O_NOFOLLOW | O_CLOEXEC) : -1;
    if (place.name && opened < 0)
        return result;

    pthread_mutex_lock(&mode_lock);
    result = run_widened(place.name ? opened : place.fd, needed, action, context);
    pthread_mutex_unlock(&mode_lock);
    return result;
}

static int open_place(struct place place, int flags)
{
    flags |= O_CLOEXEC | O_NOCTTY;
    return errno_result(TEMP_FAILURE_RETRY(place.name
                                               ? openat(place.fd, place.name, flags | O_NOFOLLOW)
                                               : open(place_path(place).text, flags)));
}

bool backing_is_regular(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

int backing_open(struct place place, int flags)
{
    int fd = open_place(place, flags | O_NONBLOCK);
    if (fd != -EAGAIN)
        return fd;
    /* Waiting is safe once the entry is held, and known to be no FIFO. */
    AUTO_CLOSE int held = open_place(place, O_PATH);
    if (held < 0)
        return held;
    return backing_is_regular(held) ? open_place((struct place){held, NULL}, flags) : fd;
}

void backing_spare_access_time(int fd)
{
    (void)fcntl(fd, F_SETFL, O_NOATIME);
}

int backing_hold(struct place place)
{
    AUTO_CLOSE int held = open_place(place, O_PATH);
    int fd = held >= 0 && backing_is_regular(held)
                 ? open_place((struct place){held, NULL}, O_RDONLY | O_NONBLOCK)
                 : -1;
    return fd >= 0 ? fd : take_descriptor(&held);
}

struct opening {
    struct place place;
    int flags;
};

static int open_now(void *context)
{
    const struct opening *opening = context;
    return backing_open(opening->place, opening->flags);
}

int backing_open_file(struct place place, int access, struct stat *status)
{
    struct opening opening = {place, access};
    mode_t needed = access == O_RDONLY ? S_IRUSR : S_IRUSR | S_IWUSR;
    AUTO_CLOSE int fd = backing_with_access(place, needed, open_now, &opening);
    if (fd < 0)
        return fd == -ELOOP || fd == -EISDIR || fd == -ENXIO ? -EBADMSG : fd;
    int result = backing_stat((struct place){fd, NULL}, status);
    if (result < 0)
        return result;
    return S_ISREG(status->st_mode) ? take_descriptor(&fd) : -EBADMSG;
}

ssize_t backing_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    size_t done = 0;
    while (done < size) {
        ssize_t count = TEMP_FAILURE_RETRY(
            pread(fd, (uint8_t *)buffer + done, size - done, (off_t)(offset + done)));
        if (count < 0)
            return -errno;
        if (count == 0)
            break;
        done += (size_t)count;
    }
    return (ssize_t)done;
}

int backing_write(int fd, const void *buffer, size_t size, uint64_t offset, size_t *written)
{
    size_t done = 0;
    int result = 0;
    while (done < size && result == 0) {
        ssize_t count = TEMP_FAILURE_RETRY(
            pwrite(fd, (const uint8_t *)buffer + done, size - done, (off_t)(offset + done)));
        if (count > 0)
            done += (size_t)count;
        else
            result = count < 0 ? -errno : -EIO;
    }
    if (written)
        *written = done;
    return result;
}

struct small_read {
    struct place place;
    void *buffer;
    size_t capacity;
};

static int read_small_now(void *context)
{
    const struct small_read *request = context;
    struct stat status;
    AUTO_CLOSE int fd = backing_open_file(request->place, O_RDONLY, &status);
    if (fd < 0)
        return fd;
    if ((uint64_t)status.st_size > request->capacity)
        return -EBADMSG;
    return (int)backing_read(fd, request->buffer, (size_t)status.st_size, 0);
}

int backing_read_small(struct place place, void *buffer, size_t capacity)
{
    struct small_read request = {place, buffer, capacity};
    return backing_with_access((struct place){place.fd, NULL}, S_IXUSR, read_small_now, &request);
}

static int create_synced(int directory_fd, const char *name, const void *bytes, size_t size)
{
    AUTO_CLOSE int fd = openat(directory_fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (fd < 0)
        return -errno;
    int result = backing_write(fd, bytes, size, 0, NULL);
    return result < 0 ? result : fsync_and_close(&fd);
}

int backing_write_small(struct place place, const void *bytes, size_t size)
{
    AUTO_FREE char *temporary = unique_name(VAULT_TEMPORARY_PREFIX);
    if (!temporary)
        return -ENOMEM;
    int result = create_synced(place.fd, temporary, bytes, size);
    if (result == 0)
        result = errno_result(renameat(place.fd, temporary, place.fd, place.name));
    if (result < 0)
        (void)unlinkat(place.fd, temporary, 0);
    return result;
}

int backing_reopen_directory(int fd)
{
    struct opening opening = {{fd, NULL}, O_RDONLY | O_DIRECTORY};
    return backing_with_access(opening.place, S_IRUSR, open_now, &opening);
}

int backing_sync_directory(int fd)
{
    AUTO_CLOSE int readable = backing_reopen_directory(fd);
    if (readable < 0)
        return readable;
    return fsync_if_supported(readable);
}
