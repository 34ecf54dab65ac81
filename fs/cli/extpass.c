#include "fs/cli/extpass.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "crypto/base/secret.h"

/* A command that prints more than this finds its pipe closed. */
#define DISCARD_LIMIT (1 << 20)

static int spawn_shell(pid_t *pid, const char *command, int output)
{
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);
    if (error)
        return error;
    char *const words[] = {"sh", "-c", (char *)command, NULL};
    error = posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    if (!error)
        error = posix_spawn(pid, "/bin/sh", &actions, NULL, words, environ);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

bool extpass_start(struct extpass *child, const char *command, struct problem *problem)
{
    /* If our parent left it ignored, the exit status would be lost. */
    (void)signal(SIGCHLD, SIG_DFL);
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return fail(problem, STATUS_NO_PASSPHRASE, "cannot make a pipe: %s", strerror(errno));
    int error = spawn_shell(&child->pid, command, ends[1]);
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return fail(problem, STATUS_NO_PASSPHRASE, "cannot run /bin/sh: %s", strerror(error));
    }
    child->output = ends[0];
    return true;
}

/* Password managers print more lines after the first, and must not die of SIGPIPE for it. */
static void discard_output(int fd)
{
    char rest[4096];
    for (ssize_t total = 0; total < DISCARD_LIMIT;) {
        ssize_t got = TEMP_FAILURE_RETRY(read(fd, rest, sizeof rest));
        if (got <= 0)
            break;
        total += got;
    }
    secret_wipe(rest, sizeof rest);
}

bool extpass_finish(const struct extpass *child, struct problem *problem)
{
    discard_output(child->output);
    close(child->output);
    int status;
    if (TEMP_FAILURE_RETRY(waitpid(child->pid, &status, 0)) < 0)
        return fail(problem, STATUS_NO_PASSPHRASE, "cannot wait for the --extpass command: %s",
                    strerror(errno));
    if (WIFSIGNALED(status))
        return fail(problem, STATUS_NO_PASSPHRASE, "the --extpass command was killed by signal %d",
                    WTERMSIG(status));
    if (WEXITSTATUS(status) != 0)
        return fail(problem, STATUS_NO_PASSPHRASE, "the --extpass command failed with status %d",
                    WEXITSTATUS(status));
    return true;
}
