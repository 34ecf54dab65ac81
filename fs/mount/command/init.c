/* pcafs --init, which is pcafs-keytool init by another name. */
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "fs/mount/command/actions.h"
#include "fs/util/cleanup.h"

#define KEYTOOL "pcafs-keytool"

/* The key tool in our own folder is of our release, and is found whatever PATH a front end gives
 * us. */
static void exec_beside_us(char **words)
{
    AUTO_FREE char *program = realpath("/proc/self/exe", NULL);
    const char *slash = program ? strrchr(program, '/') : NULL;
    char path[PATH_MAX + sizeof KEYTOOL];
    if (slash && snprintf(path, sizeof path, "%.*s/" KEYTOOL, (int)(slash - program), program) > 0)
        execv(path, words);
}

bool action_init(int argc, char **argv, struct problem *problem)
{
    AUTO_FREE char **words = calloc((size_t)argc + 2, sizeof *words);
    if (!words)
        return fail(problem, STATUS_FAILED, "out of memory");
    words[0] = KEYTOOL;
    words[1] = "init";
    for (int i = 1; i < argc; i++)
        words[i + 1] = argv[i];
    exec_beside_us(words);
    execvp(KEYTOOL, words);
    return fail(problem, STATUS_FAILED,
                "cannot run " KEYTOOL ": %s; install it beside pcafs, or in a folder of PATH",
                strerror(errno));
}
