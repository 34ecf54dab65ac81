#include "fs/offline/rewrite/aside.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

#include "fs/offline/scan/access.h"
#include "fs/store/move.h"
#include "fs/util/cleanup.h"
#include "fs/util/text.h"
#include "fs/util/whole_io.h"
#include "fs/vault/tree/entry.h"
#include "fs/vault/tree/leftovers.h"

/* Copying in small steps means that an unreadable sector loses only one step. */
#define COPY_STEP ((size_t)4096)

void aside_close(struct aside *aside)
{
    cleanup_descriptor(&aside->fd);
    aside->fd = -1;
}

static int make_folder(struct aside *aside)
{
    AUTO_CLOSE int fd = aside_folder_create(aside->vault, "repair", aside->folder);
    if (fd < 0)
        return fd;
    /* The folder is private, since what is put here may come from a private directory. */
    (void)fchmod(fd, 0700);
    AUTO_CLOSE int parent = openat(fd, "..", O_PATH | O_DIRECTORY | O_CLOEXEC);
    int result = parent < 0 ? -errno : backing_sync_directory(parent);
    if (result == 0)
        result = backing_sync_directory(vault_root_fd(aside->vault));
    if (result == 0)
        aside->fd = take_descriptor(&fd);
    return result;
}

static int append_line(const struct aside *aside, const char *what, const char *stored_path)
{
    AUTO_CLOSE int fd =
        openat(aside->fd, "index",
               O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    FILE *index = fd < 0 ? NULL : fdopen(fd, "a");
    if (!index)
        return -errno;
    take_descriptor(&fd);
    (void)fprintf(index, "%s\t%s\t", aside->name, what);
    text_write_escaped(index, stored_path);
    (void)fputc('\n', index);
    int result = fflush(index) == 0 ? fsync_if_supported(fileno(index)) : -errno;
    return fclose(index) != 0 && result == 0 ? -errno : result;
}

int aside_announce(struct aside *aside, const char *what, const char *stored_path)
{
    int result = aside->fd < 0 ? make_folder(aside) : 0;
    if (result < 0)
        return result;
    (void)snprintf(aside->name, sizeof aside->name, "%" PRIu64, ++aside->count);
    (void)snprintf(aside->path, sizeof aside->path, ASIDE_DIRECTORY_NAME "/%s/%s", aside->folder,
                   aside->name);
    result = append_line(aside, what, stored_path);
    return result < 0 ? result : backing_sync_directory(aside->fd);
}

static int copy_bytes(int to, int from, uint64_t size)
{
    uint8_t buffer[COPY_STEP];
    for (uint64_t at = 0; at < size; at += sizeof buffer) {
        off_t data = lseek(from, (off_t)at, SEEK_DATA);
        if (data < 0 && errno == ENXIO)
            break;
        at = data < 0 ? at : (uint64_t)data;
        ssize_t count = backing_read(from, buffer, sizeof buffer, at);
        int result = count < 0 ? (int)count : backing_write(to, buffer, (size_t)count, at, NULL);
        if (result < 0 && count != -EIO)
            return result;
    }
    return errno_result(ftruncate(to, (off_t)size));
}

static int copy_file(const struct aside *aside, struct place place)
{
    struct stat status;
    AUTO_CLOSE int from = access_open(place, &status);
    if (from < 0)
        return from;
    AUTO_CLOSE int to =
        openat(aside->fd, aside->name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (to < 0)
        return -errno;
    int result = copy_bytes(to, from, (uint64_t)status.st_size);
    if (result == 0)
        result = fsync_if_supported(to);
    if (result < 0)
        (void)unlinkat(aside->fd, aside->name, 0);
    return result;
}

struct linking {
    const struct aside *aside;
    struct place place;
};

static int link_now(void *context)
{
    const struct linking *linking = context;
    return errno_result(linkat(linking->place.fd, linking->place.name, linking->aside->fd,
                               linking->aside->name, 0));
}

int aside_keep_file(const struct aside *aside, struct place place)
{
    int result = access_entry(place, 0, link_now, &(struct linking){aside, place});
    if (result < 0)
        result = copy_file(aside, place);
    return result < 0 ? result : backing_sync_directory(aside->fd);
}

int aside_keep_bytes(const struct aside *aside, struct span bytes)
{
    int result =
        backing_write_small((struct place){aside->fd, aside->name}, bytes.data, bytes.size);
    return result < 0 ? result : backing_sync_directory(aside->fd);
}

int aside_move(const struct aside *aside, struct place place)
{
    int result = backing_move(place, (struct place){aside->fd, aside->name});
    return result < 0 ? result : backing_sync_directory(aside->fd);
}
