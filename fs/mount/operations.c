#include "fs/mount/operations.h"

#include <sys/statvfs.h>

#include "fs/mount/link_guard.h"
#include "fs/mount/locate.h"
#include "fs/mount/reaper.h"
#include "fs/mount/reply.h"
#include "fs/vault/content/log/crash_log.h"

/* Past this the kernel puts off reading ahead and writing back. It is enough to keep every core
 * busy with one file. */
#define CONGESTION_THRESHOLD 16

/* Reads share this limit with cached writes and releases, which would use up a low one while the
 * store stalls. The kernel lowers it for an ordinary user. */
#define BACKGROUND_REQUESTS UINT16_MAX

int check_writable(struct mount *mount)
{
    return mount->closing ? -ENOTCONN : vault_refresh(mount->vault);
}

static void want(struct fuse_conn_info *connection, unsigned capability, bool wanted)
{
    connection->want &= ~capability;
    if (wanted)
        connection->want |= capability & connection->capable;
}

static void op_init(void *context, struct fuse_conn_info *connection)
{
    struct mount *mount = context;
    want(connection, FUSE_CAP_WRITEBACK_CACHE, mount->writeback);
    want(connection, FUSE_CAP_AUTO_INVAL_DATA, !mount->writeback);
    /* Whether a link may be followed can change while its target does not. */
    want(connection, FUSE_CAP_CACHE_SYMLINKS, !mount->content.shared && !link_guard_is_on(mount));
    /* The kernel asks for an ACL only when someone other than the owner uses a file. */
    want(connection, FUSE_CAP_POSIX_ACL, true);
    want(connection, FUSE_CAP_DONT_MASK, true);
    /* Attributes with every listing are cheap only on a local store. */
    want(connection, FUSE_CAP_READDIRPLUS_AUTO, !mount->store.is_local);
    want(connection, FUSE_CAP_READDIRPLUS, !mount->content.shared);
    /* After an asynchronous direct write, the kernel keeps the old pages that were read meanwhile.
     * And the parts of one write could pass each other, so that an append would be shuffled. */
    want(connection, FUSE_CAP_ASYNC_DIO, false);
    connection->max_write = REQUEST_SIZE_MAX;
    connection->max_background = BACKGROUND_REQUESTS;
    connection->congestion_threshold = CONGESTION_THRESHOLD;
}

static void op_forget(fuse_req_t request, fuse_ino_t id, uint64_t count)
{
    struct mount *mount = mount_of(request);
    node_release(&mount->nodes, node_of(mount, id), count);
    fuse_reply_none(request);
}

static void op_forget_multi(fuse_req_t request, size_t count, struct fuse_forget_data *forgets)
{
    struct mount *mount = mount_of(request);
    for (size_t i = 0; i < count; i++)
        node_release(&mount->nodes, node_of(mount, forgets[i].ino), forgets[i].nlookup);
    fuse_reply_none(request);
}

static void op_statfs(fuse_req_t request, fuse_ino_t id)
{
    struct mount *mount = mount_of(request);
    struct statvfs status;
    reaper_catch_up(mount->reaper);
    crash_log_drop_deleted(mount->content.log);
    if (fstatvfs(vault_root_fd(mount->vault), &status) < 0) {
        reply_status(request, node_of(mount, id), -errno);
        return;
    }
    status.f_namemax = NAME_PLAIN_MAX;
    fuse_reply_statfs(request, &status);
}

struct fuse_lowlevel_ops operations_for(const struct mount *mount)
{
    struct fuse_lowlevel_ops operations = {
        .init = op_init,
        .forget = op_forget,
        .forget_multi = op_forget_multi,
        .statfs = op_statfs,
    };
    add_attribute_operations(&operations);
    add_directory_operations(&operations);
    add_entry_operations(&operations);
    add_file_operations(&operations);
    add_xattr_operations(&operations);
    /* Otherwise the kernel keeps the locks itself, which is quicker and finds deadlocks. */
    if (mount->content.shared)
        add_lock_operations(&operations);
    return operations;
}
