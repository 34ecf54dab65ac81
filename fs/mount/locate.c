#include "fs/mount/locate.h"

#include <stdio.h>
#include <string.h>

#include "fs/mount/open_file.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/listing.h"

/* Not a failure: that name is no longer the node's, so try another. */
#define NAME_IS_GONE 1

int child_find(struct mount *mount, struct child *child, fuse_ino_t parent, const char *name)
{
    child->parent = node_of(mount, parent);
    int result = dir_cache_get(mount, child->parent, &child->cached);
    if (result < 0)
        return result;
    child->entry.dir = &child->cached->dir;
    result = listing_find(&child->entry.name, child->entry.dir, name);
    if (result < 0)
        child_release(mount, child);
    return result;
}

void child_release(struct mount *mount, struct child *child)
{
    dir_cache_put(mount, child->cached);
}

static struct entry_name name_of(const struct child *child)
{
    return child ? (struct entry_name){child->parent, child->entry.name.text}
                 : (struct entry_name){0};
}

void child_lock(struct mount *mount, struct child *child, const struct child *other, bool exclusive)
{
    child->lock =
        (struct entry_lock){.names = {name_of(child), name_of(other)}, .is_exclusive = exclusive};
    entry_lock_take(&mount->entry_locks, &child->lock);
}

void child_unlock(struct mount *mount, struct child *child)
{
    entry_lock_release(&mount->entry_locks, &child->lock);
}

void location_release(struct mount *mount, struct location *location)
{
    if (location->owns_descriptor)
        close(location->place.fd);
    if (location->open)
        open_file_put(mount, location->node, location->open);
    if (location->cached) {
        entry_lock_release(&mount->entry_locks, &location->lock);
        dir_cache_put(mount, location->cached);
    }
    if (location->parent)
        node_release(&mount->nodes, location->parent, 1);
}

static int try_first_name(struct mount *mount, struct location *location)
{
    struct node_table *table = &mount->nodes;
    location->parent = node_first_name(table, location->node, location->stored_name);
    if (!location->parent)
        return -ESTALE;
    int result = dir_cache_get(mount, location->parent, &location->cached);
    if (result == -ESTALE) {
        node_drop_name(table, location->parent, location->stored_name, false);
        return NAME_IS_GONE;
    }
    if (result < 0)
        return result;

    location->lock.names[0] = (struct entry_name){location->parent, location->stored_name};
    entry_lock_take(&mount->entry_locks, &location->lock);
    if (!node_has_name(table, location->node, location->parent, location->stored_name))
        return NAME_IS_GONE;
    location->place = (struct place){location->cached->dir.fd, location->stored_name};
    result = backing_stat(location->place, &location->status);
    if (result == 0 ? node_matches(table, location->node, &location->status) : result != -ENOENT)
        return result;
    node_drop_name(table, location->parent, location->stored_name, false);
    return NAME_IS_GONE;
}

static int stat_or_release(struct mount *mount, struct location *location)
{
    int result = backing_stat(location->place, &location->status);
    if (result < 0)
        location_release(mount, location);
    return result;
}

/* Takes over fd, or passes it on if it is a negative errno. */
static int locate_at(struct mount *mount, struct location *location, struct node *node, int fd)
{
    if (fd < 0)
        return fd;
    *location = (struct location){.node = node, .place.fd = fd, .owns_descriptor = true};
    return stat_or_release(mount, location);
}

int locate_by_name(struct mount *mount, struct location *location, struct node *node,
                   const struct child *also_locked)
{
    int result;
    size_t refused = 0;
    do {
        *location = (struct location){.node = node, .lock.names[1] = name_of(also_locked)};
        result = try_first_name(mount, location);
        if (result != 0)
            location_release(mount, location);
        /* After -EACCES the node's other names are tried: a hard link may lie in a directory that
         * we can search. */
    } while (result == NAME_IS_GONE ||
             (result == -EACCES && ++refused < node_rotate_names(&mount->nodes, node)));
    return result;
}

int locate_named_or_held(struct mount *mount, struct location *location, struct node *node)
{
    int result = locate_by_name(mount, location, node, NULL);
    if (result != -ESTALE)
        return result;
    return locate_at(mount, location, node, retries_descriptor(&mount->nodes.retries, node));
}

/* For a directory whose parent we may not search. */
static int locate_from_inside(struct mount *mount, struct location *location, struct node *node)
{
    struct cached_dir *cached;
    int result = dir_cache_get(mount, node, &cached);
    if (result < 0)
        return result;
    int fd = backing_reopen_directory(cached->dir.fd);
    dir_cache_put(mount, cached);
    return locate_at(mount, location, node, fd);
}

int locate(struct mount *mount, struct location *location, struct node *node)
{
    struct open_file *open = open_file_peek(mount, node);
    if (!open && node != &mount->nodes.root) {
        int result = locate_named_or_held(mount, location, node);
        return result == -EACCES && S_ISDIR(node->type) ? locate_from_inside(mount, location, node)
                                                        : result;
    }
    *location = (struct location){.node = node, .open = open};
    location->place.fd = open ? content_fd(open->content) : vault_root_fd(mount->vault);
    return stat_or_release(mount, location);
}

static void read_plain_name(struct mount *mount, char name[NAME_PLAIN_MAX + 1], struct node *parent,
                            const char *stored_name)
{
    struct cached_dir *cached;
    struct shown_name shown;
    int result = dir_cache_get(mount, parent, &cached);
    if (result == 0) {
        struct iv_search search = {0};
        result = shown_name_read(&shown, &cached->dir, stored_name, &search);
        iv_search_end(&search);
        dir_cache_put(mount, cached);
    }
    (void)snprintf(name, NAME_PLAIN_MAX + 1, "%s", result == 0 && shown.text[0] ? shown.text : "?");
}

static char *prepend(char *path, const char *start, const char *name)
{
    AUTO_FREE char *old = path;
    char *longer;
    return old && asprintf(&longer, "%s%s%s", start, name, old) >= 0 ? longer : NULL;
}

char *plain_path_of(struct mount *mount, struct node *node)
{
    char stored_name[NAME_MAX + 1];
    char name[NAME_PLAIN_MAX + 1];
    char *path = strdup("");
    node_hold(&mount->nodes, node);
    for (struct node *parent; (parent = node_first_name(&mount->nodes, node, stored_name));
         node = parent) {
        read_plain_name(mount, name, parent, stored_name);
        path = prepend(path, "/", name);
        node_release(&mount->nodes, node, 1);
    }
    path = prepend(path, mount->mount_point, node == &mount->nodes.root ? "" : "/(deleted)");
    node_release(&mount->nodes, node, 1);
    return path;
}
