/* Finding, making, removing and renaming names. */
#include <fcntl.h>
#include <stdio.h>

#include "fs/mount/crash_safety.h"
#include "fs/mount/locate.h"
#include "fs/mount/operations.h"
#include "fs/mount/privileges.h"
#include "fs/mount/reaper.h"
#include "fs/mount/reply.h"
#include "fs/util/cleanup.h"

/* An entry and its node, of which we hold one reference. */
struct found {
    struct node *node;
    struct stat status;
};

/* Needs the child's entry lock. status_from is the entry, or a descriptor of it. */
static int learn(struct mount *mount, struct found *found, const struct child *child,
                 struct place status_from, bool is_new)
{
    int result = backing_stat(status_from, &found->status);
    if (result < 0)
        return result;
    found->node = node_learn(&mount->nodes, child->parent, entry_place(&child->entry),
                             &found->status, is_new);
    return found->node ? 0 : -ENOMEM;
}

static void reply_found(fuse_req_t request, fuse_ino_t parent, const struct found *found,
                        int result)
{
    if (result < 0)
        reply_status(request, node_of(mount_of(request), parent), result);
    else
        reply_entry(request, found->node, &found->status);
}

/* Needs the child's entry lock. */
static int learn_for_retry(fuse_req_t request, struct found *found, const struct child *child)
{
    struct mount *mount = mount_of(request);
    AUTO_CLOSE int fd = backing_hold(entry_place(&child->entry));
    int result = fd < 0 ? fd : learn(mount, found, child, (struct place){fd, NULL}, false);
    if (result == 0 && !S_ISDIR(found->node->type))
        retries_hold(&mount->nodes.retries, fuse_req_ctx(request)->pid, found->node,
                     take_descriptor(&fd));
    return result;
}

static void op_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct mount *mount = mount_of(request);
    struct child child;
    struct found found = {0};
    int result = child_find(mount, &child, parent, name);
    if (result == 0) {
        child_lock(mount, &child, NULL, false);
        result = retries_expects(&mount->nodes.retries, fuse_req_ctx(request)->pid)
                     ? learn_for_retry(request, &found, &child)
                     : learn(mount, &found, &child, entry_place(&child.entry), false);
        if (result == -ENOENT)
            node_drop_name(&mount->nodes, child.parent, child.entry.name.text, false);
        child_unlock(mount, &child);
        child_release(mount, &child);
    }
    if (result == 0 && S_ISDIR(found.node->type))
        dir_cache_expire(mount, found.node);
    if (result == -ENOENT)
        fuse_reply_entry(request,
                         &(struct fuse_entry_param){.entry_timeout = cache_seconds(mount)});
    else
        reply_found(request, parent, &found, result);
}

static int find_to_change(struct mount *mount, struct child *child, fuse_ino_t parent,
                          const char *name)
{
    int result = check_writable(mount);
    /* On such a store a descriptor may stand for a path, at which there is now another directory.
     * No lookup notices that for a working directory, and the name would get the wrong IV. */
    if (!mount->store.has_stable_numbers && parent != FUSE_ROOT_ID)
        dir_cache_expire(mount, node_of(mount, parent));
    return result < 0 ? result : child_find(mount, child, parent, name);
}

struct recipe {
    mode_t mode;
    dev_t device;
    const char *target;
};

/* A regular file's descriptor goes to *fd. */
static int make_entry(const struct entry *entry, struct recipe recipe, int *fd)
{
    if (recipe.target)
        return entry_symlink(entry, recipe.target);
    if (!S_ISREG(recipe.mode))
        return entry_make(entry, recipe.mode, recipe.device);
    *fd = entry_create(entry, recipe.mode);
    return *fd < 0 ? *fd : 0;
}

static int make(fuse_req_t request, struct found *found, fuse_ino_t parent, const char *name,
                struct recipe recipe, int *fd)
{
    struct mount *mount = mount_of(request);
    struct child child;
    int result = find_to_change(mount, &child, parent, name);
    if (result < 0)
        return result;
    recipe.mode = mode_for_new_entry(request, child.entry.dir->fd, recipe.mode);
    child_lock(mount, &child, NULL, false);
    act_as_caller(request);
    result = make_entry(&child.entry, recipe, fd);
    act_as_self(mount);
    result = crash_safety_after_making(mount, &child, result);
    if (result == 0)
        result = learn(mount, found, &child,
                       *fd >= 0 ? (struct place){*fd, NULL} : entry_place(&child.entry), true);
    child_unlock(mount, &child);
    child_release(mount, &child);
    return result;
}

static int make_unnamed(fuse_req_t request, struct found *found, fuse_ino_t parent, mode_t mode,
                        int *fd)
{
    struct mount *mount = mount_of(request);
    struct cached_dir *cached;
    int result = check_writable(mount);
    if (result == 0)
        result = dir_cache_get(mount, node_of(mount, parent), &cached);
    if (result != 0)
        return result;
    mode = mode_for_new_entry(request, cached->dir.fd, mode);
    act_as_caller(request);
    *fd = entry_create_unnamed(&cached->dir, mode);
    act_as_self(mount);
    dir_cache_put(mount, cached);
    result = *fd < 0 ? *fd : backing_stat((struct place){*fd, NULL}, &found->status);
    if (result < 0)
        return result;
    found->node = node_learn_unnamed(&mount->nodes, &found->status);
    return found->node ? 0 : -ENOMEM;
}

static void make_and_reply(fuse_req_t request, fuse_ino_t parent, const char *name,
                           struct recipe recipe)
{
    struct found found = {0};
    AUTO_CLOSE int fd = -1;
    reply_found(request, parent, &found, make(request, &found, parent, name, recipe, &fd));
}

static void op_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t device)
{
    make_and_reply(request, parent, name, (struct recipe){.mode = mode, .device = device});
}

static void op_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    make_and_reply(request, parent, name, (struct recipe){.mode = S_IFDIR | mode});
}

static void op_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    make_and_reply(request, parent, name, (struct recipe){.target = target});
}

/* Replies first, and then makes the file's keys while the caller is being woken. */
static bool reply_created(fuse_req_t request, struct node *node,
                          const struct fuse_entry_param *entry, const struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    /* Once the reply is out, the file may be closed and forgotten at any moment. */
    node_hold(&mount->nodes, node);
    struct open_file *open = open_file_peek(mount, node);
    bool replied = fuse_reply_create(request, entry, info) == 0;
    if (replied && vault_can_read(mount->vault))
        content_prepare_keys(open->content);
    open_file_put(mount, node, open);
    node_release(&mount->nodes, node, 1);
    return replied;
}

static void op_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct found found = {0};
    AUTO_CLOSE int fd = -1;
    int result =
        (info->flags & O_TMPFILE) == O_TMPFILE
            ? make_unnamed(request, &found, parent, mode, &fd)
            : make(request, &found, parent, name, (struct recipe){.mode = S_IFREG | mode}, &fd);
    /* Made elsewhere a moment ago. The kernel looks again, checks access and opens it. */
    if (result == -EEXIST && !(info->flags & O_EXCL))
        result = -ESTALE;
    if (result < 0) {
        reply_status(request, node_of(mount, parent), result);
        return;
    }
    struct fuse_entry_param entry = describe_entry(mount, found.node, &found.status);
    result = file_open(request, found.node, info, &(struct created){&fd, &found.status});
    if (result < 0)
        reply_status(request, found.node, result);
    else if (reply_created(request, found.node, &entry, info))
        return;
    else
        handle_close(mount, handle_of(info));
    node_release(&mount->nodes, found.node, 1);
}

static int link_to(struct mount *mount, struct found *found, struct child *child)
{
    struct location existing;
    int result = locate_by_name(mount, &existing, found->node, child);
    /* A file from O_TMPFILE has no name, but is open. */
    if (result == -ESTALE)
        result = locate(mount, &existing, found->node);
    if (result < 0)
        return result;
    if (!existing.place.name)
        child_lock(mount, child, NULL, false);
    result = crash_safety_after_naming(mount, child, entry_link(&child->entry, existing.place));
    if (result == 0)
        result = backing_stat(entry_place(&child->entry), &found->status);
    if (result == 0 &&
        !node_add_name(&mount->nodes, found->node, child->parent, child->entry.name.text))
        result = learn(mount, found, child, entry_place(&child->entry), false);
    if (!existing.place.name)
        child_unlock(mount, child);
    location_release(mount, &existing);
    return result;
}

static void op_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
    struct mount *mount = mount_of(request);
    struct found found = {.node = node_of(mount, id)};
    struct child child;
    int result = find_to_change(mount, &child, parent, name);
    if (result == 0) {
        result = link_to(mount, &found, &child);
        child_release(mount, &child);
    }
    reply_found(request, parent, &found, result);
}

static void remove_and_reply(fuse_req_t request, fuse_ino_t parent, const char *name,
                             int (*remove_entry)(const struct entry *))
{
    struct mount *mount = mount_of(request);
    struct child child;
    int result = find_to_change(mount, &child, parent, name);
    if (result == 0) {
        child_lock(mount, &child, NULL, true);
        node_keep_last_status(&mount->nodes, child.parent, entry_place(&child.entry));
        int held = reaper_hold(mount->reaper, entry_place(&child.entry));
        result = remove_entry(&child.entry);
        reaper_close(mount->reaper, held);
        if (result == 0)
            node_drop_name(&mount->nodes, child.parent, child.entry.name.text, true);
        else
            node_close_directory(&mount->nodes, child.parent, child.entry.name.text);
        child_unlock(mount, &child);
        result = crash_safety_after_naming(mount, &child, result);
        child_release(mount, &child);
    }
    reply_status(request, node_of(mount, parent), result);
}

static void op_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    remove_and_reply(request, parent, name, entry_unlink);
}

static void op_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    reaper_catch_up(mount_of(request)->reaper);
    remove_and_reply(request, parent, name, entry_remove_directory);
}

static int rename_children(fuse_req_t request, struct child *from, struct child *to, unsigned flags)
{
    struct mount *mount = mount_of(request);
    child_lock(mount, from, to, true);
    node_keep_last_status(&mount->nodes, to->parent, entry_place(&to->entry));
    /* A whiteout is a new entry, and so the caller's. */
    if (flags & RENAME_WHITEOUT)
        act_as_caller(request);
    int result = entry_rename(&from->entry, &to->entry, flags);
    if (flags & RENAME_WHITEOUT)
        act_as_self(mount);
    if (result == 0)
        node_rename(&mount->nodes, from->parent, from->entry.name.text, to->parent,
                    to->entry.name.text, flags & RENAME_EXCHANGE);
    else
        node_close_directory(&mount->nodes, to->parent, to->entry.name.text);
    child_unlock(mount, from);
    result = crash_safety_after_naming(mount, to, result);
    return from->parent == to->parent ? result : crash_safety_after_naming(mount, from, result);
}

static void op_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
    struct mount *mount = mount_of(request);
    struct child from;
    struct child to;
    int result = find_to_change(mount, &from, parent, name);
    if (result == 0) {
        result = child_find(mount, &to, new_parent, new_name);
        if (result == 0) {
            result = rename_children(request, &from, &to, flags);
            child_release(mount, &to);
        }
        child_release(mount, &from);
    }
    reply_status(request, node_of(mount, parent), result);
}

void add_entry_operations(struct fuse_lowlevel_ops *operations)
{
    operations->lookup = op_lookup;
    operations->mknod = op_mknod;
    operations->mkdir = op_mkdir;
    operations->symlink = op_symlink;
    operations->create = op_create;
    operations->link = op_link;
    operations->unlink = op_unlink;
    operations->rmdir = op_rmdir;
    operations->rename = op_rename;
}
