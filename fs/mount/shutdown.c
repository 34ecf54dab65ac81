#include "fs/mount/shutdown.h"

#include <poll.h>
#include <signal.h>
#include <sys/param.h>
#include <sys/signalfd.h>

#include "fs/mount/kernel_pages.h"
#include "fs/mount/loop.h"
#include "fs/mount/mount_point.h"
#include "fs/mount/unmount.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/log.h"

/* Longer than the 200 ms for which the kernel pauses a write() that dirties too much. */
#define QUIET_MS 300

/* Stores through a mapping cannot be refused, so they might never end. */
#define DRAIN_LIMIT_MS 10000

#define IDLE_CHECK_MAX_MS 10000

int shutdown_catch_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    return signalfd(-1, &signals, SFD_CLOEXEC);
}

static size_t write_out_open_files(struct mount *mount)
{
    size_t count;
    AUTO_FREE struct node **nodes = node_hold_open_files(&mount->nodes, &count);
    for (size_t i = 0; i < count; i++) {
        drop_kernel_pages(mount, nodes[i]);
        node_release(&mount->nodes, nodes[i], 1);
    }
    return count;
}

/* Stops new writes, and gets the cached ones stored. Dropping a file's pages also drops its
 * attributes, so the next write() has to ask for them, and is refused. Then we wait for the writes
 * that had already passed that check. */
static void drain(struct mount *mount)
{
    mount->closing = true;
    size_t open_files = write_out_open_files(mount);
    int64_t end = clock_milliseconds() + DRAIN_LIMIT_MS;
    for (bool quiet = open_files == 0; !quiet && clock_milliseconds() < end;) {
        uint64_t writes = mount->writes_served;
        sleep_milliseconds(QUIET_MS);
        quiet = write_out_open_files(mount) == 0 || writes == mount->writes_served;
    }
    mount->drained = true;
    while (mount->page_drops > 0)
        sleep_milliseconds(1);
}

bool shutdown_owns_mount_point(const struct mount *mount)
{
    dev_t device = mount_point_device(mount->mount_point);
    return device == mount->device || device == 0 || mount->device == 0;
}

void shutdown_wait(struct mount *mount, int signal_fd, uint64_t idle_seconds)
{
    struct pollfd events[] = {{.fd = loop_end_fd(mount->loop), .events = POLLIN},
                              {.fd = signal_fd, .events = POLLIN}};
    int64_t idle_limit = (int64_t)idle_seconds * 1000;
    int timeout = idle_limit > 0 ? (int)MIN(idle_limit / 8, IDLE_CHECK_MAX_MS) : -1;
    uint64_t activity = loop_activity(mount->loop);
    int64_t active_at = clock_milliseconds();
    while (poll(events, 2, timeout) <= 0) {
        bool was_used = loop_activity(mount->loop) != activity;
        if (!was_used && (idle_limit == 0 || clock_milliseconds() - active_at < idle_limit))
            continue;
        if (!was_used && shutdown_owns_mount_point(mount) &&
            unmount_path(mount->mount_point, UNMOUNT_UNLESS_BUSY, &(struct problem){0}))
            log_line("%s: unmounted after being idle", mount->mount_point);
        activity = loop_activity(mount->loop);
        active_at = clock_milliseconds();
    }
    if (!events[0].revents)
        drain(mount);
}
