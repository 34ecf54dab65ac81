#include "fs/vault/content/log/log_file.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

#include "crypto/base/random.h"
#include "fs/store/backing.h"
#include "fs/store/durability.h"
#include "fs/store/file_lock.h"
#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/unique_name.h"

/* Set aside when the file is made, so that blocks can be rewritten on a full disk. */
#define RESERVE_SIZE ((off_t)160 * 1024)
_Static_assert(LOG_HEAD_SIZE + LOG_FRONT_SIZE_MAX + LOG_BLOCKS_MAX * BLOCK_STORED_SIZE <=
                   RESERVE_SIZE,
               "the largest record fits the reserve");

#define COPY_SIZE ((size_t)64 * 1024)

struct root_entry {
    int root_fd;
    const char *name;
};

static int create_now(void *context)
{
    const struct root_entry *entry = context;
    return errno_result(
        openat(entry->root_fd, entry->name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0644));
}

static int unlink_now(void *context)
{
    const struct root_entry *entry = context;
    return errno_result(unlinkat(entry->root_fd, entry->name, 0));
}

/* The root's mode and time are the user's, and a log has nothing to do with either. */
static int change_root(int root_fd, const char *name, int (*action)(void *))
{
    struct stat before;
    bool has_time = fstat(root_fd, &before) == 0;
    int result = backing_with_access((struct place){root_fd, NULL}, S_IWUSR | S_IXUSR, action,
                                     &(struct root_entry){root_fd, name});
    if (has_time && result >= 0)
        (void)futimens(root_fd, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, before.st_mtim});
    return result;
}

void log_file_unlink(int root_fd, const char *name)
{
    (void)change_root(root_fd, name, unlink_now);
}

/* On a copy-on-write store, writing into the reserve would otherwise take new room. */
static void ask_for_writes_in_place(int fd)
{
    int flags;
    if (ioctl(fd, FS_IOC_GETFLAGS, &flags) < 0)
        return;
    flags |= FS_NOCOW_FL;
    (void)ioctl(fd, FS_IOC_SETFLAGS, &flags);
}

/* The lock tells readers that the log's mount is alive. */
static int create_locked(const struct log_file *file, char **name)
{
    *name = unique_name(LOG_FILE_PREFIX);
    int fd = *name ? change_root(file->root_fd, *name, create_now) : -ENOMEM;
    if (fd >= 0) {
        (void)file_lock(fd, LOCK_BYTE_WRITER, F_WRLCK, false);
        ask_for_writes_in_place(fd);
    }
    return fd;
}

static int write_head(const struct log_file *file, int fd)
{
    struct stat status;
    struct log_head head = file->head;
    head.birth_time = file->has_stable_numbers ? backing_birth_time(fd) : 0;
    head.inode = head.birth_time > 0 && fstat(fd, &status) == 0 ? status.st_ino : 0;
    uint8_t bytes[LOG_HEAD_SIZE];
    log_head_write(bytes, &head);
    return backing_write(fd, bytes, sizeof bytes, 0, NULL);
}

static int begin_epoch(struct log_file *file, int fd)
{
    file->start = file->end;
    file->end += LOG_HEAD_SIZE;
    return random_bytes(file->head.epoch, LOG_EPOCH_SIZE) ? write_head(file, fd) : -EIO;
}

/* Needs sync_lock. */
static int create(struct log_file *file)
{
    free(file->name);
    AUTO_CLOSE int fd = create_locked(file, &file->name);
    if (fd < 0)
        return fd;
    int result = begin_epoch(file, fd);
    if (result < 0) {
        log_file_unlink(file->root_fd, file->name);
        return result;
    }
    file->store_tells_cached = backing_is_only_cached(fd, 0);
    (void)fallocate(fd, 0, 0, RESERVE_SIZE);
    file->name_is_durable = false;
    file->fd = take_descriptor(&fd);
    return 0;
}

void log_file_init(struct log_file *file, int root_fd, bool has_stable_numbers)
{
    *file = (struct log_file){.root_fd = root_fd,
                              .has_stable_numbers = has_stable_numbers,
                              .fd = -1,
                              .synced = LOG_POSITION_DURABLE,
                              .sync_lock = PTHREAD_MUTEX_INITIALIZER};
    (void)create(file);
}

static void close_file(struct log_file *file, bool keep)
{
    if (file->fd < 0)
        return;
    /* Closing comes first, because some stores keep an open file under another name. */
    close(take_descriptor(&file->fd));
    if (!keep)
        log_file_unlink(file->root_fd, file->name);
}

void log_file_destroy(struct log_file *file, bool keep)
{
    close_file(file, keep);
    free(file->name);
    pthread_mutex_destroy(&file->sync_lock);
}

uint64_t log_file_used(const struct log_file *file)
{
    return file->fd < 0 ? 0 : file->end - file->start - LOG_HEAD_SIZE;
}

static int create_if_missing(struct log_file *file)
{
    if (file->fd >= 0)
        return 0;
    pthread_mutex_lock(&file->sync_lock);
    int result = create(file);
    pthread_mutex_unlock(&file->sync_lock);
    return result;
}

int log_file_append(struct log_file *file, uint8_t *front, size_t front_size, const uint8_t *blocks,
                    size_t blocks_size)
{
    int result = create_if_missing(file);
    if (result < 0)
        return result;
    memcpy(front, file->head.epoch, LOG_EPOCH_SIZE);
    uint64_t offset = file->end - file->start;
    const struct iovec parts[] = {{front, front_size}, {(void *)blocks, blocks_size}};
    /* After a short or failed write, the plain calls finish it or say why not. */
    if (pwritev(file->fd, parts, 2, (off_t)offset) != (ssize_t)(front_size + blocks_size)) {
        result = backing_write(file->fd, blocks, blocks_size, offset + front_size, NULL);
        if (result == 0)
            result = backing_write(file->fd, front, front_size, offset, NULL);
    }
    if (result == 0)
        file->end += front_size + blocks_size;
    return result;
}

static bool has_lost_name(const struct log_file *file)
{
    struct stat named;
    struct stat held;
    if (fstatat(file->root_fd, file->name, &named, AT_SYMLINK_NOFOLLOW) < 0)
        return errno == ENOENT;
    return file->has_stable_numbers && fstat(file->fd, &held) == 0 && held.st_ino != named.st_ino;
}

static int copy_records(const struct log_file *file, int fd)
{
    AUTO_FREE uint8_t *buffer = malloc(COPY_SIZE);
    int result = buffer ? write_head(file, fd) : -ENOMEM;
    uint64_t end = file->end - file->start;
    for (uint64_t offset = LOG_HEAD_SIZE; offset < end && result == 0; offset += COPY_SIZE) {
        ssize_t count = backing_read(file->fd, buffer, COPY_SIZE, offset);
        result = count < 0 ? (int)count : backing_write(fd, buffer, (size_t)count, offset, NULL);
    }
    return result;
}

/* Another machine that gets the log from a sync client takes it for a dead mount's, and deletes
 * it. The deletion then comes back here. */
int log_file_keep_named(struct log_file *file)
{
    pthread_mutex_lock(&file->sync_lock);
    int result = 0;
    if (file->fd >= 0 && has_lost_name(file)) {
        AUTO_FREE char *name = NULL;
        AUTO_CLOSE int fd = create_locked(file, &name);
        result = fd < 0 ? fd : copy_records(file, fd);
        if (result == 0)
            result = errno_result(dup3(fd, file->fd, O_CLOEXEC));
        if (result >= 0) {
            (void)fallocate(fd, 0, 0, RESERVE_SIZE);
            memcpy(file->name, name, strlen(name) + 1);
            file->name_is_durable = false;
        } else if (fd >= 0) {
            log_file_unlink(file->root_fd, name);
        }
    }
    pthread_mutex_unlock(&file->sync_lock);
    return result < 0 ? result : 0;
}

static int sync_locked(struct log_file *file)
{
    uint64_t end = file->end;
    int result = backing_sync(file->fd, true);
    if (result == 0 && !file->name_is_durable)
        result = backing_sync_directory(file->root_fd);
    if (result < 0) {
        file->error = result;
        return result;
    }
    file->name_is_durable = true;
    file->synced = end;
    return 0;
}

int log_file_sync(struct log_file *file, uint64_t position)
{
    if (position <= file->synced)
        return 0;
    pthread_mutex_lock(&file->sync_lock);
    int result = position <= file->synced ? 0 : file->error;
    if (position > file->synced && result == 0)
        result = sync_locked(file);
    pthread_mutex_unlock(&file->sync_lock);
    return result;
}

void log_file_reset(struct log_file *file, char **kept)
{
    pthread_mutex_lock(&file->sync_lock);
    if (file->fd >= 0 && (kept || begin_epoch(file, file->fd) < 0 || sync_locked(file) < 0)) {
        close_file(file, kept != NULL);
        if (kept) {
            *kept = file->name;
            file->name = NULL;
        }
        (void)create(file);
    }
    file->synced = file->end;
    file->error = 0;
    pthread_mutex_unlock(&file->sync_lock);
}

void log_file_trim(struct log_file *file)
{
    struct stat status;
    if (file->fd >= 0 && fstat(file->fd, &status) == 0 && status.st_size > RESERVE_SIZE)
        (void)errno_result(ftruncate(file->fd, RESERVE_SIZE));
}
