#include "fs/mount/daemon.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "crypto/base/bytes.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"

/* Only the parent uses these. */
static volatile pid_t watched_child;
static volatile sig_atomic_t ending_signal;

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

static void pass_on(int number)
{
    int saved_errno = errno;
    ending_signal = number;
    (void)kill(watched_child, number);
    errno = saved_errno;
}

static void stop_with_child(int number, siginfo_t *child, void *context)
{
    (void)number, (void)context;
    if (child->si_code == CLD_STOPPED && child->si_status == SIGTSTP)
        (void)raise(SIGSTOP);
}

/* Waits for the child. The shell takes the terminal back when we end or stop, so we do either only
 * after the child has, and has restored the terminal from its prompt. */
static void follow_child(pid_t child)
{
    static const int endings[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    watched_child = child;
    for (size_t i = 0; i < ARRAY_LENGTH(endings); i++) {
        struct sigaction old;
        if (sigaction(endings[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
            (void)sigaction(endings[i], &(struct sigaction){.sa_handler = pass_on}, NULL);
    }
    struct sigaction on_child = {.sa_sigaction = stop_with_child, .sa_flags = SA_SIGINFO};
    (void)sigaction(SIGCHLD, &on_child, NULL);
    (void)signal(SIGTSTP, SIG_IGN);
}

static bool wait_for_child(pid_t child, int ready_fd, struct problem *problem)
{
    follow_child(child);
    char ready;
    int status;
    *problem = (struct problem){.status = STATUS_OK};
    if (TEMP_FAILURE_RETRY(read(ready_fd, &ready, 1)) == 1 && !ending_signal)
        return false;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) != child)
        return fail(problem, STATUS_FAILED, "lost the mounting process: %s", strerror(errno));
    if (ending_signal) {
        (void)signal(ending_signal, SIG_DFL);
        (void)raise(ending_signal);
    }
    if (!WIFEXITED(status))
        return fail(problem, STATUS_FAILED, "the mounting process ended: %s",
                    strsignal(WTERMSIG(status)));
    problem->status = (enum status)WEXITSTATUS(status);
    return false;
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
    /* If the parent is killed, the child must end too, and not go on prompting or mount later. */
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
