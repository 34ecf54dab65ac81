#include "fs/mount/unmount.h"

#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>

#include "fs/util/cleanup.h"

static bool refuse(const char *mount_point, bool is_busy, const char *why, struct problem *problem)
{
    return fail(problem, is_busy ? STATUS_BUSY : STATUS_MOUNT_FAILED, "cannot unmount %s: %s",
                mount_point, why);
}

static int spawn_fusermount(pid_t *child, const char *mount_point, enum unmount_mode mode,
                            int error_fd)
{
    const char *words[] = {"fusermount3", mode == UNMOUNT_DEAD ? "-uz" : "-u", "--", mount_point,
                           NULL};
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);
    if (error)
        return -error;
    error = posix_spawn_file_actions_adddup2(&actions, error_fd, STDERR_FILENO);
    if (!error)
        error = posix_spawnp(child, words[0], &actions, NULL, (char *const *)words, environ);
    posix_spawn_file_actions_destroy(&actions);
    return -error;
}

/* Its exit status is 1 for every failure, so only its message tells a busy mount. It sets no
 * locale. */
static bool run_fusermount(const char *mount_point, enum unmount_mode mode, struct problem *problem)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return refuse(mount_point, false, strerror(errno), problem);
    AUTO_CLOSE int message_fd = ends[0];
    pid_t child = 0;
    int result = spawn_fusermount(&child, mount_point, mode, ends[1]);
    close(ends[1]);
    if (result < 0)
        return fail(problem, STATUS_MOUNT_FAILED, "cannot run fusermount3: %s", strerror(-result));
    int status;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child && status == 0)
        return true;
    char message[2 * PIPE_BUF];
    ssize_t size = read(message_fd, message, sizeof message - 1);
    message[size > 0 ? size - 1 : 0] = '\0';
    return refuse(mount_point, strstr(message, strerror(EBUSY)), message, problem);
}

bool unmount_path(const char *mount_point, enum unmount_mode mode, struct problem *problem)
{
    if (geteuid() != 0)
        return run_fusermount(mount_point, mode, problem);
    int flags = UMOUNT_NOFOLLOW | (mode == UNMOUNT_DEAD ? MNT_FORCE | MNT_DETACH : 0);
    return umount2(mount_point, flags) == 0 ||
           refuse(mount_point, errno == EBUSY, strerror(errno), problem);
}
