#include "fs/cli/program.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "crypto/base/cpu.h"
#include "fs/cli/algorithms.h"
#include "fs/util/log.h"

/* Otherwise a file of the vault could become descriptor 2, and take our messages. */
static bool open_standard_descriptors(struct problem *problem)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            return fail(problem, STATUS_FAILED, "cannot open /dev/null: %s", strerror(errno));
    return true;
}

/* The limit does not bind a core_pattern that is a pipe; the flag does, and also stops ptrace. */
static bool forbid_core_dumps(struct problem *problem)
{
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) < 0 || prctl(PR_SET_DUMPABLE, 0L) < 0)
        return fail(problem, STATUS_FAILED, "cannot turn core dumps off: %s", strerror(errno));
    return true;
}

static bool check_cpu_variable(struct problem *problem)
{
    if (cpu_path_variable_valid())
        return true;
    char names[64] = "";
    for (enum cpu_path path = CPU_PORTABLE; path < CPU_PATH_COUNT; path++) {
        size_t used = strlen(names);
        if (cpu_path_supported(path))
            (void)snprintf(names + used, sizeof names - used, "%s%s", used ? ", " : "",
                           cpu_path_name(path));
    }
    return fail(problem, STATUS_USAGE, "%s=%s names no path of this CPU; unset it, or use: %s",
                CPU_PATH_VARIABLE, getenv(CPU_PATH_VARIABLE), names);
}

static bool flush_output(void)
{
    if (fflush(stdout) != 0)
        log_line("cannot write to standard output: %s", strerror(errno));
    else if (ferror(stdout))
        log_line("cannot write to standard output");
    return !ferror(stdout);
}

int program_main(command_function *run, int argc, char **argv)
{
    /* Under "ulimit -f", a write then fails with EFBIG and is cleaned up like any other. */
    (void)signal(SIGXFSZ, SIG_IGN);
    struct problem problem = {.status = STATUS_FAILED};
    if (open_standard_descriptors(&problem) && forbid_core_dumps(&problem) &&
        check_cpu_variable(&problem) && run(argc, argv, &problem))
        problem = (struct problem){.status = STATUS_OK};
    /* The layers below cannot tell a missing algorithm from a lack of memory. */
    if (problem.status == STATUS_FAILED)
        (void)algorithms_check(&problem);
    if (!flush_output() && problem.status == STATUS_OK)
        problem.status = STATUS_FAILED;
    if (problem.text[0])
        log_line("%s", problem.text);
    return (int)problem.status;
}
