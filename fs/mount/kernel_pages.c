#include "fs/mount/kernel_pages.h"

#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "fs/mount/loop.h"
#include "fs/mount/watchdog.h"

void drop_kernel_pages(struct mount *mount, struct node *node)
{
    if (!mount->loop)
        return;
    loop_begin_waiting(mount->loop);
    watchdog_start(mount->mount_point, mount->device);
    mount->page_drops++;
    if (!mount->drained)
        (void)fuse_lowlevel_notify_inval_inode(mount->session, id_of(mount, node), 0, 0);
    mount->page_drops--;
    loop_end_waiting(mount->loop);
}

void drop_kernel_attributes(struct mount *mount, struct node *node)
{
    if (mount->loop && !mount->drained)
        (void)fuse_lowlevel_notify_inval_inode(mount->session, id_of(mount, node), -1, 0);
}

static bool kernel_clears_last_page;

/* Stable kernels got the fix too, but the names that distributions give them do not tell which. */
static void examine_kernel(void)
{
    struct utsname system;
    if (uname(&system) < 0)
        return;
    char *rest;
    unsigned long major = strtoul(system.release, &rest, 10);
    unsigned long minor = *rest == '.' ? strtoul(rest + 1, NULL, 10) : 0;
    kernel_clears_last_page = major > 6 || (major == 6 && minor >= 11);
}

bool kernel_pages_can_take(uint64_t size)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, examine_kernel);
    return kernel_clears_last_page || size % (uint64_t)getpagesize() == 0;
}
