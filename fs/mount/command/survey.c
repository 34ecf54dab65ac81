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

enum probe_result {
    PROBE_SILENT,
    PROBE_ANSWERED,
    PROBE_DEAD
};

/* The kernel keeps even root out of another user's FUSE mount. */
static enum probe_result probe_as_owner(const struct mount_entry *entry)
{
    if (geteuid() == 0 && entry->owner != 0 &&
        (setgid(entry->group) < 0 || setuid(entry->owner) < 0))
        return PROBE_SILENT;
    struct statfs status;
    if (statfs(entry->mount_point, &status) == 0)
        return PROBE_ANSWERED;
    return errno == ENOTCONN || errno == ECONNABORTED ? PROBE_DEAD : PROBE_SILENT;
}

/* In a child, because a daemon that hangs would never let the call return. */
static enum probe_result probe(const struct mount_entry *entry)
{
    int ends[2];
    if (pipe(ends) < 0)
        return PROBE_SILENT;
    AUTO_CLOSE int answer_fd = ends[0];
    pid_t child = fork();
    if (child == 0) {
        /* Otherwise whoever reads our output would wait for a child that hangs. */
        close(STDOUT_FILENO);
        close(STDERR_FILENO);
        uint8_t found = (uint8_t)probe_as_owner(entry);
        _exit(write(ends[1], &found, 1) == 1 ? 0 : 1);
    }
    close(ends[1]);
    if (child < 0)
        return PROBE_SILENT;
    struct pollfd answer = {.fd = answer_fd, .events = POLLIN};
    if (poll(&answer, 1, PROBE_MILLISECONDS) == 1)
        (void)waitpid(child, NULL, 0);
    else
        (void)kill(child, SIGKILL);
    uint8_t found;
    return (answer.revents & POLLIN) && read(answer_fd, &found, 1) == 1 ? (enum probe_result)found
                                                                        : PROBE_SILENT;
}

bool survey_finds_dead(const struct mount_entry *entry)
{
    return probe(entry) == PROBE_DEAD;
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

static enum mount_state disconnect(struct status_connection *connection, enum mount_state state)
{
    close(connection->fd);
    *connection = (struct status_connection){.fd = -1};
    return state;
}

/* A silent socket may be that of a stopped daemon whose own mount is gone, and whose device number
 * this mount was given. The mount itself tells which. */
static enum mount_state survey_silent(struct status_connection *connection,
                                      const struct mount_entry *entry)
{
    enum probe_result found = probe(entry);
    if (found == PROBE_DEAD)
        return disconnect(connection, MOUNT_DEAD);
    if (found == PROBE_SILENT)
        return was_killed(connection->daemon) ? MOUNT_DEAD : MOUNT_NOT_RESPONDING;
    /* The daemon may have gone on meanwhile. */
    int result = status_socket_receive(connection, PROBE_MILLISECONDS);
    if (result == 0)
        return MOUNT_RUNNING;
    if (strcmp(entry->type, PCAFS_MOUNT_TYPE) != 0)
        return disconnect(connection, MOUNT_FOREIGN);
    if (result == -EPIPE || was_killed(connection->daemon))
        return disconnect(connection, MOUNT_UNKNOWN);
    /* A slow store can hold up the report and not the probe, and then the daemon is ours. */
    return MOUNT_NOT_RESPONDING;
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
    return connection->has_report ? MOUNT_RUNNING : survey_silent(connection, entry);
}
