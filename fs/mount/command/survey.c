#include "fs/mount/command/survey.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fs/util/cleanup.h"

#define PROBE_MILLISECONDS 5000

/* The kernel keeps even root out of another user's FUSE mount. */
static bool probe_as_owner(const struct mount_entry *entry)
{
    if (geteuid() == 0 && entry->owner != 0 &&
        (setgid(entry->group) < 0 || setuid(entry->owner) < 0))
        return false;
    struct statfs status;
    return statfs(entry->mount_point, &status) < 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

/* In a child, because a daemon that hangs would never let the call return. */
bool survey_finds_dead(const struct mount_entry *entry)
{
    int ends[2];
    if (pipe(ends) < 0)
        return false;
    AUTO_CLOSE int answer_fd = ends[0];
    pid_t child = fork();
    if (child == 0) {
        /* Otherwise whoever reads our output would wait for a child that hangs. */
        close(STDOUT_FILENO);
        close(STDERR_FILENO);
        _exit(probe_as_owner(entry) && write(ends[1], "", 1) == 1 ? 0 : 1);
    }
    close(ends[1]);
    if (child < 0)
        return false;
    struct pollfd answer = {.fd = answer_fd, .events = POLLIN};
    if (poll(&answer, 1, PROBE_MILLISECONDS) == 1)
        (void)waitpid(child, NULL, 0);
    else
        (void)kill(child, SIGKILL);
    return answer.revents & POLLIN;
}

/* A killed daemon keeps its descriptors for as long as one of its threads is stuck in the kernel.
 * The signal shows as pending until then. */
static bool was_killed(pid_t daemon)
{
    char line[256];
    (void)snprintf(line, sizeof line, "/proc/%d/status", daemon);
    FILE *status = fopen(line, "re");
    if (!status)
        return false;
    bool killed = false;
    while (fgets(line, sizeof line, status)) {
        if (strncmp(line, "ShdPnd:", strlen("ShdPnd:")) == 0)
            killed = strtoull(line + strlen("ShdPnd:"), NULL, 16) >> (SIGKILL - 1) & 1;
    }
    (void)fclose(status);
    return killed;
}

enum mount_state survey_mount(struct status_connection *connection, const struct mount_entry *entry)
{
    *connection = (struct status_connection){.fd = -1};
    if (!mount_entry_is_fuse(entry))
        return MOUNT_FOREIGN;
    /* Under -o subtype, only the socket shows that a mount is ours. */
    if (!status_socket_connect(connection, entry)) {
        if (strcmp(entry->type, PCAFS_MOUNT_TYPE) != 0)
            return MOUNT_FOREIGN;
        if (survey_finds_dead(entry))
            return MOUNT_DEAD;
        /* A daemon that was only starting has its socket by the time it answers that probe. */
        if (!status_socket_connect(connection, entry))
            return MOUNT_UNKNOWN;
    }
    if (connection->has_report)
        return MOUNT_RUNNING;
    return was_killed(connection->daemon) ? MOUNT_DEAD : MOUNT_NOT_RESPONDING;
}
