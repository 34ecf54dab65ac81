#include "fs/mount/kernel_pages.h"

#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "fs/mount/loop.h"
#include "fs/mount/watchdog.h"

/* For a notification that waits for pages, and so for requests. False if it is too late to send
 * one. In either case end_notifying() must follow. */
static bool begin_notifying(struct mount *mount)
{
    loop_begin_waiting(mount->loop);
    watchdog_start(mount->mount_point, mount->device);
    mount->page_drops++;
    return !mount->drained;
}

static void end_notifying(struct mount *mount)
{
    mount->page_drops--;
    loop_end_waiting(mount->loop);
}

void drop_kernel_range(struct mount *mount, struct node *node, uint64_t offset, uint64_t size)
{
    if (!mount->loop)
        return;
    if (begin_notifying(mount))
        (void)fuse_lowlevel_notify_inval_inode(mount->session, id_of(mount, node), (off_t)offset,
                                               (off_t)size);
    end_notifying(mount);
}

void drop_kernel_pages(struct mount *mount, struct node *node)
{
    drop_kernel_range(mount, node, 0, 0);
}

void store_kernel_byte(struct mount *mount, struct node *node, uint64_t offset, char byte)
{
    struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(1);
    bytes.buf[0].mem = &byte;
    if (begin_notifying(mount))
        (void)fuse_lowlevel_notify_store(mount->session, id_of(mount, node), (off_t)offset, &bytes,
                                         0);
    end_notifying(mount);
}

void drop_kernel_attributes(struct mount *mount, struct node *node)
{
    if (mount->loop && !mount->drained)
        (void)fuse_lowlevel_notify_inval_inode(mount->session, id_of(mount, node), -1, 0);
}

static unsigned long kernel_major;
static unsigned long kernel_minor;

static void examine_kernel(void)
{
    struct utsname system;
    if (uname(&system) < 0)
        return;
    char *rest;
    kernel_major = strtoul(system.release, &rest, 10);
    kernel_minor = *rest == '.' ? strtoul(rest + 1, NULL, 10) : 0;
}

static bool kernel_is_at_least(unsigned long major, unsigned long minor)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, examine_kernel);
    return kernel_major > major || (kernel_major == major && kernel_minor >= minor);
}

/* Stable kernels got the fix too, but the names that distributions give them do not tell which. */
bool kernel_pages_can_take(uint64_t size)
{
    return kernel_is_at_least(6, 11) || size % (uint64_t)getpagesize() == 0;
}

bool kernel_pages_drop_awaits_writes(void)
{
    return kernel_is_at_least(6, 16);
}
