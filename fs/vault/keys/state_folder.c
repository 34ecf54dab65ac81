#include "fs/vault/keys/state_folder.h"

#include <fcntl.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>

#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/timed_flock.h"
#include "fs/util/whole_io.h"

#define LOCK_WAIT_MILLISECONDS 5000
#define DRAFT_NAME "draft"

struct record_name record_name(const char *prefix, const uint8_t key[RECORD_KEY_SIZE])
{
    static const char digits[] = "0123456789abcdef";
    struct record_name name = {0};
    char *at = stpcpy(name.text, prefix);
    for (size_t i = 0; i < RECORD_KEY_SIZE; i++) {
        *at++ = digits[key[i] >> 4];
        *at++ = digits[key[i] & 15];
    }
    return name;
}

static bool folder_path(char path[PATH_MAX])
{
    const char *base = getenv("XDG_STATE_HOME");
    if (base && base[0] == '/')
        return snprintf(path, PATH_MAX, "%s/pcafs", base) < PATH_MAX;
    /* A mount from fstab has no HOME. */
    char strings[4096];
    struct passwd entry;
    struct passwd *user = NULL;
    const char *home = getenv("HOME");
    if ((!home || home[0] != '/') &&
        getpwuid_r(geteuid(), &entry, strings, sizeof strings, &user) == 0 && user)
        home = user->pw_dir;
    return home && home[0] == '/' &&
           snprintf(path, PATH_MAX, "%s/.local/state/pcafs", home) < PATH_MAX;
}

int state_folder_open(void)
{
    char path[PATH_MAX];
    if (!folder_path(path))
        return -1;
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)mkdir(path, 0700);
        *slash = '/';
    }
    (void)mkdir(path, 0700);
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

int state_folder_lock(int state_fd)
{
    int fd = state_fd < 0 ? -1 : openat(state_fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* After a wait we go on without the lock, so that one suspended process cannot block every
     * mount. */
    if (fd >= 0)
        (void)flock_before(fd, LOCK_EX, clock_milliseconds() + LOCK_WAIT_MILLISECONDS);
    return fd;
}

size_t state_record_read(int folder_fd, struct record_name name, void *bytes, size_t size)
{
    AUTO_CLOSE int fd = openat(folder_fd, name.text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t count = fd < 0 ? -1 : read_fully(fd, bytes, size);
    return count < 0 ? 0 : (size_t)count;
}

bool state_record_write(int folder_fd, struct record_name name, const void *bytes, size_t size)
{
    (void)unlinkat(folder_fd, DRAFT_NAME, 0);
    AUTO_CLOSE int fd =
        openat(folder_fd, DRAFT_NAME, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    return fd >= 0 && write_fully(fd, bytes, size) == 0 && fsync_if_supported(fd) == 0 &&
           renameat(folder_fd, DRAFT_NAME, folder_fd, name.text) == 0 &&
           fsync_if_supported(folder_fd) == 0;
}

bool state_record_delete(int folder_fd, struct record_name name)
{
    return unlinkat(folder_fd, name.text, 0) == 0 && fsync_if_supported(folder_fd) == 0;
}
