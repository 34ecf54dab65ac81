#include "fs/mount/daemon.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "fs/vault/cleanup.h"
#include "fs/vault/log.h"

/* They stay open until we detach, because --passfile may name one. */
static void note_inherited(struct daemon *daemon)
{
    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors)
        return;
    for (const struct dirent *entry; (entry = readdir(descriptors));) {
        int fd = (int)strtol(entry->d_name, NULL, 10);
        if (fd <= STDERR_FILENO || fd == dirfd(descriptors) || (fcntl(fd, F_GETFD) & FD_CLOEXEC))
            continue;
        int *grown = reallocarray(daemon->inherited, daemon->inherited_count + 1, sizeof *grown);
        if (!grown)
            break;
        daemon->inherited = grown;
        grown[daemon->inherited_count++] = fd;
    }
    closedir(descriptors);
}

static bool wait_for_child(pid_t child, int ready_fd, struct problem *problem)
{
    /* The child gets these too, and must restore the terminal before the shell comes back. */
    (void)signal(SIGINT, SIG_IGN);
    (void)signal(SIGQUIT, SIG_IGN);
    char ready;
    int status;
    *problem = (struct problem){.status = STATUS_OK};
    if (TEMP_FAILURE_RETRY(read(ready_fd, &ready, 1)) == 1)
        return false;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) != child)
        return fail(problem, STATUS_FAILED, "lost the mounting process: %s", strerror(errno));
    if (WIFEXITED(status)) {
        problem->status = (enum status)WEXITSTATUS(status);
        return false;
    }
    if (WTERMSIG(status) == SIGINT) {
        (void)signal(SIGINT, SIG_DFL);
        (void)raise(SIGINT);
    }
    return fail(problem, STATUS_FAILED, "the mounting process ended: %s",
                strsignal(WTERMSIG(status)));
}

bool daemon_fork(struct daemon *daemon, struct problem *problem)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return fail(problem, STATUS_FAILED, "cannot make a pipe: %s", strerror(errno));
    AUTO_CLOSE int read_end = ends[0];
    (void)signal(SIGCHLD, SIG_DFL);
    pid_t child = fork();
    if (child != 0) {
        int error = errno;
        close(ends[1]);
        return child < 0 ? fail(problem, STATUS_FAILED, "cannot fork: %s", strerror(error))
                         : wait_for_child(child, read_end, problem);
    }
    /* Whoever kills the command must not be left with a prompt or a late mount. */
    (void)prctl(PR_SET_PDEATHSIG, SIGTERM);
    *daemon = (struct daemon){.ready_fd = ends[1]};
    note_inherited(daemon);
    return true;
}

void daemon_detach(struct daemon *daemon)
{
    log_to_syslog();
    (void)prctl(PR_SET_PDEATHSIG, 0);
    (void)setsid();
    AUTO_CLOSE int null_fd = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        (void)dup2(null_fd, fd);
    for (size_t i = 0; i < daemon->inherited_count; i++)
        close(daemon->inherited[i]);
    if (write(daemon->ready_fd, "", 1) != 1)
        log_line("mounted, but the command that asked for it is gone");
    close(daemon->ready_fd);
}

void daemon_free(struct daemon *daemon)
{
    free(daemon->inherited);
}
