/* pcafs -u */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include "fs/cli/options.h"
#include "fs/mount/command/actions.h"
#include "fs/mount/command/holders.h"
#include "fs/mount/command/survey.h"
#include "fs/mount/unmount.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/log.h"

/* A passing stat(), or a program that is just exiting, makes a mount busy for a moment. */
#define BUSY_ATTEMPTS 10
#define BUSY_PAUSE_MILLISECONDS 50

/* How long a daemon gets to notice that it was unmounted. */
#define NOTICE_MILLISECONDS 10000

/* Unlike realpath(), this asks nothing of a mount that is dead. */
static bool resolve(char absolute[PATH_MAX], const char *path, struct problem *problem)
{
    AUTO_CLOSE int fd = open(path, O_PATH | O_CLOEXEC);
    char link[64];
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t size = fd < 0 ? -1 : readlink(link, absolute, PATH_MAX - 1);
    if (size < 0)
        return fail(problem, STATUS_BAD_MOUNT_POINT, "cannot find the mount point %s: %s", path,
                    strerror(errno));
    absolute[size] = '\0';
    return true;
}

/* The path may be a vault, or lie inside a mount. */
static bool refuse_path(const struct mount_table *table, const char *path, struct problem *problem)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct mount_entry *entry = &table->entries[i];
        size_t length = strlen(entry->mount_point);
        bool is_inside = strncmp(path, entry->mount_point, length) == 0 && path[length] == '/';
        if (strcmp(entry->type, PCAFS_MOUNT_TYPE) == 0 &&
            (is_inside || strcmp(entry->source, path) == 0))
            return fail(problem, STATUS_BAD_MOUNT_POINT,
                        "%s is not a mount point; did you mean pcafs -u %s?", path,
                        entry->mount_point);
    }
    return fail(problem, STATUS_BAD_MOUNT_POINT,
                "no vault is mounted on %s; pcafs --status lists the mounts", path);
}

static bool unmount_or_name_holders(const struct mount_table *table,
                                    const struct mount_entry *entry, struct problem *problem)
{
    for (unsigned attempt = 0; attempt < BUSY_ATTEMPTS; attempt++) {
        if (unmount_path(entry->mount_point, UNMOUNT_UNLESS_BUSY, problem))
            return true;
        if (problem->status != STATUS_BUSY)
            return false;
        sleep_milliseconds(BUSY_PAUSE_MILLISECONDS);
    }
    AUTO_FREE char *holders = holders_describe(table, entry);
    if (holders && *holders)
        return fail(problem, STATUS_BUSY, "%s is busy: it is in use by %s; end that and try again",
                    entry->mount_point, holders);
    return fail(problem, STATUS_BUSY,
                "%s is busy, but no process that you can see uses it; look for another user's "
                "process, a loop device or a socket",
                entry->mount_point);
}

static const struct mount_entry *another_mount_of(const struct mount_table *table,
                                                  const struct mount_entry *entry)
{
    for (size_t i = 0; i < table->count; i++) {
        if (&table->entries[i] != entry && table->entries[i].device == entry->device)
            return &table->entries[i];
    }
    return NULL;
}

static bool await_outcome(struct status_connection *connection, const char *mount_point,
                          struct problem *problem)
{
    int result = status_socket_receive(connection, NOTICE_MILLISECONDS);
    if (result == -ETIMEDOUT)
        return fail(problem, STATUS_BUSY,
                    "%s is unmounted here, but process %d still serves the vault, probably to "
                    "another mount namespace; end it with: kill %d",
                    mount_point, connection->daemon, connection->daemon);
    while (result == 0 && connection->report.stage < STAGE_ENDED)
        result = status_socket_receive(connection, -1);
    if (result < 0)
        return fail(problem, STATUS_FAILED,
                    "%s is unmounted, but its daemon died before it had stored everything; mount "
                    "the vault again to mend it",
                    mount_point);
    return connection->report.stage == STAGE_ENDED ||
           fail(problem, STATUS_FAILED, "%s is unmounted, but %s", mount_point,
                connection->report.reason);
}

/* Aborting the connection frees those who still wait for an answer. Only root can do that through
 * umount2(), but the mount's owner may through this file. */
static bool clear_dead(const struct mount_entry *entry, struct problem *problem)
{
    char path[64];
    (void)snprintf(path, sizeof path, "/sys/fs/fuse/connections/%u/abort", minor(entry->device));
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);
    if (fd >= 0)
        (void)!write(fd, "1", 1);
    return unmount_path(entry->mount_point, UNMOUNT_DEAD, problem);
}

static bool unmount_and_wait(const struct mount_table *table, const struct mount_entry *entry,
                             struct status_connection *connection, struct problem *problem)
{
    if (!connection->has_report) {
        log_line("waiting for process %d, which is stopped or waits for its store",
                 connection->daemon);
        if (status_socket_receive(connection, -1) < 0 && survey_finds_dead(entry))
            return clear_dead(entry, problem);
    }
    /* Opened while the daemon is known to live, so it cannot be another process by then. */
    AUTO_CLOSE int process_fd = (int)syscall(SYS_pidfd_open, connection->daemon, 0);
    if (!unmount_or_name_holders(table, entry, problem))
        return false;
    const struct mount_entry *other = another_mount_of(table, entry);
    if (other) {
        log_line("the vault is still mounted on %s", other->mount_point);
        return true;
    }
    if (!await_outcome(connection, entry->mount_point, problem))
        return false;
    if (process_fd >= 0)
        (void)TEMP_FAILURE_RETRY(poll(&(struct pollfd){.fd = process_fd, .events = POLLIN}, 1, -1));
    return true;
}

static bool unmount_entry(const struct mount_table *table, const struct mount_entry *entry,
                          struct problem *problem)
{
    struct status_connection connection;
    enum mount_state state = survey_mount(&connection, entry);
    AUTO_CLOSE int connection_fd = connection.fd;
    if (connection_fd >= 0 && state != MOUNT_DEAD)
        return unmount_and_wait(table, entry, &connection, problem);
    /* A dead mount that had -o subtype cannot be told from those of other programs. */
    if (state == MOUNT_DEAD ||
        (state == MOUNT_FOREIGN && mount_entry_is_fuse(entry) && survey_finds_dead(entry)))
        return clear_dead(entry, problem);
    if (state == MOUNT_FOREIGN)
        return fail(problem, STATUS_BAD_MOUNT_POINT,
                    "%s is not a pcafs mount but of type %s; use umount", entry->mount_point,
                    entry->type);
    if (!unmount_or_name_holders(table, entry, problem))
        return false;
    log_line("unmounted, but its daemon cannot be asked whether it has finished");
    return true;
}

bool action_unmount(int argc, char **argv, struct problem *problem)
{
    const char *path = NULL;
    const struct option_spec options[] = {
        {.shown = "MOUNTPOINT", .value = &path, .required = true},
        {0},
    };
    const struct usage usage = {"pcafs -u", "Unmounts a vault, and returns once all is stored.",
                                options};
    char mount_point[PATH_MAX];
    AUTO_MOUNT_TABLE struct mount_table table = {0};
    if (!options_parse(&usage, argc, argv, problem) || !resolve(mount_point, path, problem) ||
        !mount_table_read(&table, problem))
        return false;
    /* Our own working directory must not keep it busy. */
    (void)!chdir("/");
    /* If our parent left it ignored, the status of fusermount3 would be lost. */
    (void)signal(SIGCHLD, SIG_DFL);
    const struct mount_entry *entry = mount_table_find(&table, mount_point);
    return entry ? unmount_entry(&table, entry, problem)
                 : refuse_path(&table, mount_point, problem);
}
