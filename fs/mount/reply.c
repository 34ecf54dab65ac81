#include "fs/mount/reply.h"

#include <stdarg.h>
#include <stdio.h>

#include "fs/mount/crash_safety.h"
#include "fs/mount/locate.h"
#include "fs/mount/open_file.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/vault/content/layout.h"

void log_about(struct mount *mount, struct node *node, const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    AUTO_FREE char *path = plain_path_of(mount, node);
    log_line("%s: %s", path ? path : "?", text);
}

static const char *describe_damage(const struct node *node, int error)
{
    if (error == -EBADMSG && S_ISDIR(node->type))
        return "damaged entry in the store";
    if (error == -EBADMSG && S_ISLNK(node->type))
        return "damaged link target";
    return S_ISREG(node->type) ? content_describe_error(error) : NULL;
}

/* Errors from here on are the kernel's own. Some stores leak them, and FUSE refuses to pass them.
 */
#define KERNEL_ERRNO_MIN 512
#define KERNEL_ENOTSUPP 524

static int errno_for_programs(int error)
{
    /* The kernel would take ENOSYS to hold for every file, for ever. */
    if (error == ENOSYS || error == KERNEL_ENOTSUPP)
        return EOPNOTSUPP;
    return error >= KERNEL_ERRNO_MIN ? EIO : error;
}

void reply_status(fuse_req_t request, struct node *node, int result)
{
    const char *damage = describe_damage(node, result);
    if (damage) {
        log_about(mount_of(request), node, "%s; see pcafs-keytool fsck", damage);
        result = -EIO;
    }
    if (result == -ESTALE)
        retries_expect(&mount_of(request)->nodes.retries, fuse_req_ctx(request)->pid);
    fuse_reply_err(request, errno_for_programs(-result));
}

double cache_seconds(const struct mount *mount)
{
    return mount->closing ? 0 : (double)mount->cache_milliseconds / 1000;
}

static bool has_changers(struct mount *mount, const struct node *node)
{
    pthread_mutex_lock(&mount->nodes.lock);
    bool has = node->changers > 0;
    pthread_mutex_unlock(&mount->nodes.lock);
    return has;
}

/* Counts the plain bytes that a file's room holds, as a compressing file system does. Rounding up
 * keeps a file without holes from looking sparse. */
static blkcnt_t plain_sectors(blkcnt_t stored)
{
    return stored - (blkcnt_t)((uint64_t)stored * BLOCK_OVERHEAD / BLOCK_STORED_SIZE);
}

static struct stat shown_status(struct mount *mount, struct node *node, const struct stat *status)
{
    struct stat shown = *status;
    crash_safety_correct_status(mount, node, &shown);
    entry_plain_status(&shown);
    shown.st_ino = node_shown_number(node);
    forced_owner_show(&mount->forced_owner, &shown);
    if (S_ISREG(node->type)) {
        shown.st_size = (off_t)open_file_shown_size(mount, node, (uint64_t)shown.st_size);
        shown.st_blocks = plain_sectors(shown.st_blocks);
    }
    /* Its data may all be in the kernel, and tar takes a file with no blocks for one big hole. */
    if (shown.st_blocks == 0 && S_ISREG(node->type) && mount->writeback &&
        has_changers(mount, node))
        shown.st_blocks = 1;
    return shown;
}

void reply_attributes(fuse_req_t request, struct node *node, const struct stat *status)
{
    struct mount *mount = mount_of(request);
    struct stat shown = shown_status(mount, node, status);
    fuse_reply_attr(request, &shown, cache_seconds(mount));
}

struct fuse_entry_param describe_entry(struct mount *mount, struct node *node,
                                       const struct stat *status)
{
    node_note_described(node);
    return (struct fuse_entry_param){
        .ino = id_of(mount, node),
        .attr = shown_status(mount, node, status),
        .attr_timeout = cache_seconds(mount),
        .entry_timeout = cache_seconds(mount),
    };
}

void reply_entry(fuse_req_t request, struct node *node, const struct stat *status)
{
    struct mount *mount = mount_of(request);
    struct fuse_entry_param entry = describe_entry(mount, node, status);
    if (fuse_reply_entry(request, &entry) != 0)
        node_release(&mount->nodes, node, 1);
}
