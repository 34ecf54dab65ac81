/* Extended attributes. */
#include "fs/mount/locate.h"
#include "fs/mount/loop.h"
#include "fs/mount/operations.h"
#include "fs/mount/reply.h"
#include "fs/vault/tree/xattr.h"

/* Programs such as ls stop asking about a namespace after the first -EOPNOTSUPP. */
static int locate_for(struct mount *mount, struct location *location, struct node *node,
                      const char *name, bool changes)
{
    if (name && !xattr_is_supported(name))
        return -EOPNOTSUPP;
    int result = changes ? check_writable(mount) : 0;
    return result < 0 ? result : locate(mount, location, node);
}

static void log_damage(fuse_req_t request, struct node *node)
{
    log_about(mount_of(request), node, "damaged extended attribute; see pcafs-keytool fsck");
}

/* Without a name, lists the names. */
static void op_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t size)
{
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    char *buffer = loop_reply_buffer(size);
    struct xattr_listing listing = {.hides_trusted = fuse_req_ctx(request)->uid != 0};
    struct location location;
    int result = buffer ? locate_for(mount, &location, node, name, false) : -ENOMEM;
    if (result == 0) {
        result = name ? xattr_get(mount->vault, location.place, name, buffer, size)
                      : xattr_list(mount->vault, location.place, buffer, size, &listing);
        location_release(mount, &location);
    }
    if (result == -ESTALE && node_was_removed(&mount->nodes, node))
        result = name ? -ENODATA : 0;
    if (listing.fault || result == -EBADMSG)
        log_damage(request, node);
    if (result < 0)
        reply_status(request, node, result == -EBADMSG ? -EIO : result);
    else if (size == 0)
        fuse_reply_xattr(request, (size_t)result);
    else
        fuse_reply_buf(request, buffer, (size_t)result);
}

static void op_listxattr(fuse_req_t request, fuse_ino_t id, size_t size)
{
    op_getxattr(request, id, NULL, size);
}

/* Without a value, removes the attribute. */
static void op_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
                        size_t size, int flags)
{
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    struct location location;
    int result = locate_for(mount, &location, node, name, true);
    if (result == 0) {
        result = value ? xattr_set(mount->vault, location.place, name, value, size, flags)
                       : xattr_remove(mount->vault, location.place, name);
        location_release(mount, &location);
    }
    reply_status(request, node, result);
}

static void op_removexattr(fuse_req_t request, fuse_ino_t id, const char *name)
{
    op_setxattr(request, id, name, NULL, 0, 0);
}

void add_xattr_operations(struct fuse_lowlevel_ops *operations)
{
    operations->getxattr = op_getxattr;
    operations->listxattr = op_listxattr;
    operations->setxattr = op_setxattr;
    operations->removexattr = op_removexattr;
}
