#include "fs/mount/kernel_pages.h"

#include "fs/mount/loop.h"

void drop_kernel_pages(struct mount *mount, struct node *node)
{
    if (!mount->loop)
        return;
    loop_begin_waiting(mount->loop);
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
