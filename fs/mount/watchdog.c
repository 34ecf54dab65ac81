#include "fs/mount/watchdog.h"

#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include "fs/mount/mount_point.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"

/* Neither name holds "pcafs", so that killing the daemon by its name spares the watchdog. */
#define PROGRAM_NAME "fuse-watchdog"
#define OWN_PROGRAM "/proc/self/exe"

#define PATIENCE_MILLISECONDS 300

enum {
    ARGUMENT_DEVICE = 1,
    ARGUMENT_MOUNT_POINT,
    ARGUMENT_COUNT
};

/* A process has one mount, and so one watchdog. */
static struct {
    pthread_mutex_t lock;
    bool was_started;
    char device[24];
    const char *mount_point;
    pthread_t parent;
    sem_t is_ready;
    sem_t may_end;
    /* 0 if it could not be started. */
    pid_t process;
} watchdog = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* It closes its standard output once it is watching. */
static void spawn(void)
{
    int ends[2];
    posix_spawn_file_actions_t actions;
    if (pipe2(ends, O_CLOEXEC) < 0)
        return;
    const char *arguments[] = {PROGRAM_NAME, watchdog.device, watchdog.mount_point, NULL};
    posix_spawn_file_actions_init(&actions);
    if (posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO) != 0 ||
        posix_spawn(&watchdog.process, OWN_PROGRAM, &actions, NULL, (char *const *)arguments,
                    environ) != 0)
        watchdog.process = 0;
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    char nothing;
    (void)TEMP_FAILURE_RETRY(read(ends[0], &nothing, 1));
    close(ends[0]);
}

/* A process is told when the thread that started it dies, even while other threads live on. */
static void *be_parent(void *unused)
{
    spawn();
    sem_post(&watchdog.is_ready);
    (void)TEMP_FAILURE_RETRY(sem_wait(&watchdog.may_end));
    if (watchdog.process > 0 && kill(watchdog.process, SIGKILL) == 0)
        (void)TEMP_FAILURE_RETRY(waitpid(watchdog.process, NULL, 0));
    return unused;
}

void watchdog_start(const char *mount_point, dev_t device)
{
    pthread_mutex_lock(&watchdog.lock);
    if (!watchdog.was_started && device != 0) {
        (void)snprintf(watchdog.device, sizeof watchdog.device, "%ju", (uintmax_t)device);
        watchdog.mount_point = mount_point;
        sem_init(&watchdog.is_ready, 0, 0);
        sem_init(&watchdog.may_end, 0, 0);
        watchdog.was_started = pthread_create(&watchdog.parent, NULL, be_parent, NULL) == 0;
        if (watchdog.was_started)
            (void)TEMP_FAILURE_RETRY(sem_wait(&watchdog.is_ready));
    }
    pthread_mutex_unlock(&watchdog.lock);
}

void watchdog_stop(void)
{
    if (!watchdog.was_started)
        return;
    sem_post(&watchdog.may_end);
    pthread_join(watchdog.parent, NULL);
    watchdog.was_started = false;
}

bool watchdog_is_called(int argc, char **argv)
{
    return argc == ARGUMENT_COUNT && strcmp(argv[0], PROGRAM_NAME) == 0;
}

/* The mount's owner may write to it. It is opened early, since the number may be reused later. */
static int open_abort_file(dev_t device)
{
    char path[64];
    (void)snprintf(path, sizeof path, "/sys/fs/fuse/connections/%u/abort",
                   major(device) << 20 | minor(device));
    return open(path, O_WRONLY | O_CLOEXEC);
}

int watchdog_main(char **argv)
{
    /* The daemon's descriptors hold its locks, and the connection itself. */
    closefrom(STDERR_FILENO);
    sigset_t signals;
    sigfillset(&signals);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    (void)prctl(PR_SET_NAME, PROGRAM_NAME);
    pid_t daemon = getppid();
    if (prctl(PR_SET_PDEATHSIG, SIGUSR1) < 0 || getppid() != daemon)
        return EXIT_FAILURE;
    dev_t device = strtoull(argv[ARGUMENT_DEVICE], NULL, 10);
    AUTO_CLOSE int abort_fd = open_abort_file(device);
    close(STDOUT_FILENO);

    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    (void)TEMP_FAILURE_RETRY(sigwaitinfo(&signals, NULL));
    /* Most often the daemon just ends, and we get another parent. */
    sleep_milliseconds(PATIENCE_MILLISECONDS);
    if (getppid() != daemon)
        return EXIT_SUCCESS;
    if (abort_fd >= 0)
        return write(abort_fd, "1", 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
    /* Without fusectl, root can still force the connection shut. A mount that is held stays. */
    const char *mount_point = argv[ARGUMENT_MOUNT_POINT];
    AUTO_CLOSE int held = open(mount_point, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (held >= 0 && mount_point_device(mount_point) == device)
        (void)umount2(mount_point, MNT_FORCE | UMOUNT_NOFOLLOW);
    return EXIT_SUCCESS;
}
