/* Extended attributes, with ACLs and file capabilities. */
#include <string.h>

#include "fs/mount/capabilities.h"
#include "fs/mount/crash_safety.h"
#include "fs/mount/kernel_pages.h"
#include "fs/mount/locate.h"
#include "fs/mount/loop.h"
#include "fs/mount/operations.h"
#include "fs/mount/privileges.h"
#include "fs/mount/reply.h"
#include "fs/vault/tree/capability.h"
#include "fs/vault/tree/xattr.h"

static bool is_capability(const char *name)
{
    return strcmp(name, CAPABILITY_NAME) == 0;
}

/* Programs such as ls stop asking about a namespace after the first -EOPNOTSUPP. */
static int locate_for(struct mount *mount, struct location *location, struct node *node,
                      const char *name, bool changes)
{
    if (name && !xattr_is_supported(name))
        return -EOPNOTSUPP;
    int result = changes ? check_writable(mount) : 0;
    return result < 0 ? result : locate(mount, location, node);
}

/* Logs an error that is about the attribute itself, and gives the one for the caller. */
static int explain(struct mount *mount, struct node *node, int result)
{
    if (result == CAPABILITY_VOID) {
        log_about(mount, node, "ignored a capability that was not given to this file and content");
        return -ENODATA;
    }
    if (result != -EBADMSG && result != -ENOKEY)
        return result;
    log_about(mount, node, "%s; see pcafs-keytool fsck",
              result == -EBADMSG
                  ? "damaged extended attribute"
                  : "the key of an extended attribute is retired or has not arrived");
    return -EIO;
}

static int list_at(struct mount *mount, const struct location *location, char *names,
                   size_t capacity, struct xattr_listing *listing)
{
    int used = xattr_list(mount->vault, location->place, names, capacity, listing);
    if (used < 0 || !listing->has_capability)
        return used;
    int result = capability_get_at(mount, location, NULL, 0);
    if (result == CAPABILITY_VOID)
        listing->fault = result;
    return result < 0 ? used
                      : xattr_append(names, capacity, used,
                                     (struct span){CAPABILITY_NAME, sizeof CAPABILITY_NAME});
}

/* ls -l asks every file for its SELinux label, until one answers -EOPNOTSUPP. That answer is true
 * where nobody can set a label. One that root once stored can still be read. */
static int error_for_absent(const struct mount *mount, const char *name)
{
    return mount->is_unprivileged && strcmp(name, "security.selinux") == 0 ? -EOPNOTSUPP : -ENODATA;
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
        if (!name)
            result = list_at(mount, &location, buffer, size, &listing);
        else if (is_capability(name))
            result = capability_get_at(mount, &location, buffer, size);
        else
            result = xattr_get(mount->vault, location.place, name, buffer, size);
        location_release(mount, &location);
    }
    if (result == -ESTALE && node_was_removed(&mount->nodes, node))
        result = name ? -ENODATA : 0;
    if (result == -ENODATA && name)
        result = error_for_absent(mount, name);
    (void)explain(mount, node, listing.fault);
    if (result < 0)
        reply_status(request, node, explain(mount, node, result));
    else if (size == 0)
        fuse_reply_xattr(request, (size_t)result);
    else
        fuse_reply_buf(request, buffer, (size_t)result);
}

static void op_listxattr(fuse_req_t request, fuse_ino_t id, size_t size)
{
    op_getxattr(request, id, NULL, size);
}

static int set_at(fuse_req_t request, const struct location *location, const char *name,
                  struct span value, int flags)
{
    struct mount *mount = mount_of(request);
    if (is_capability(name))
        return capability_set_at(mount, location, value.data, value.size, flags);
    int result = xattr_set(mount->vault, location->place, name, value.data, value.size, flags);
    return result == 0 && strcmp(name, ACCESS_ACL_NAME) == 0
               ? drop_set_group_id_after_acl(request, location->place)
               : result;
}

/* Without a value, removes the attribute. */
static void op_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
                        size_t size, int flags)
{
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    bool sets_capability = value && is_capability(name);
    /* A capability is for the content as its caller sees it. */
    if (sets_capability && mount->writeback)
        drop_kernel_pages(mount, node);
    struct location location;
    int result = locate_for(mount, &location, node, name, true);
    if (result == 0) {
        result = value ? set_at(request, &location, name, (struct span){value, size}, flags)
                       : xattr_remove(mount->vault, location.place, name);
        location_release(mount, &location);
    }
    if (sets_capability && !vault_can_read(mount->vault))
        log_about(mount, node, "a write key cannot give a file a capability");
    reply_status(request, node, crash_safety_after_setting(mount, node, result));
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
