/* Listing directories. Each position stands for one of the store's, so it survives changes as well
 * as those do. */
#include <string.h>
#include <sys/param.h>

#include "fs/mount/locate.h"
#include "fs/mount/loop.h"
#include "fs/mount/operations.h"
#include "fs/mount/positions.h"
#include "fs/mount/reply.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/listing.h"

/* Not every store lists "." and "..", so we add them, at positions that a store is unlikely to
 * use. */
#define AFTER_DOT 1
#define AFTER_DOT_DOT 2
#define FIRST_NUMBERED 3

/* The kernel sends one request at a time for a handle. */
struct open_directory {
    struct cached_dir *cached;
    struct listing listing;
    struct positions positions;
    /* Where the next request is expected to start. */
    off_t position;
    /* Read from the store, but not yet sent. */
    bool has_entry;
    struct listed entry;
    bool has_logged_marks;
};

struct page {
    fuse_req_t request;
    struct node *node;
    bool with_attributes;
    char *bytes;
    size_t capacity;
    size_t used;
    /* The nodes that the page holds a reference on. */
    struct node **nodes;
    size_t node_count;
};

static void close_directory(struct mount *mount, struct open_directory *directory)
{
    listing_close(&directory->listing);
    positions_free(&directory->positions);
    if (directory->cached)
        dir_cache_put(mount, directory->cached);
    free(directory);
}

static void op_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct node *node = node_of(mount, id);
    struct open_directory *directory = calloc(1, sizeof *directory);
    int result = directory ? dir_cache_get(mount, node, &directory->cached) : -ENOMEM;
    if (result == 0)
        result = listing_open(&directory->listing, &directory->cached->dir);
    if (result == 0 && mount->content.spares_access_time)
        backing_spare_access_time(dirfd(directory->listing.stream));
    info->fh = (uintptr_t)directory;
    if (result < 0)
        reply_status(request, node, result);
    else if (fuse_reply_open(request, info) == 0)
        return;
    if (directory)
        close_directory(mount, directory);
}

static void op_releasedir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    close_directory(mount_of(request), handle_of(info));
    fuse_reply_err(request, 0);
}

/* Returns the entry's size, and writes it only if it fits. */
static size_t format_entry(const struct page *page, size_t room, const char *name,
                           const struct fuse_entry_param *entry, off_t next)
{
    char *at = page->bytes + page->used;
    return page->with_attributes
               ? fuse_add_direntry_plus(page->request, at, room, name, entry, next)
               : fuse_add_direntry(page->request, at, room, name, &entry->attr, next);
}

static bool fits(const struct page *page, const char *name)
{
    return format_entry(page, 0, name, &(struct fuse_entry_param){0}, 0) <=
           page->capacity - page->used;
}

static void put(struct page *page, const char *name, const struct fuse_entry_param *entry,
                off_t next)
{
    page->used += format_entry(page, page->capacity - page->used, name, entry, next);
}

static bool add_dot(struct page *page, struct open_directory *directory)
{
    struct node_table *table = &mount_of(page->request)->nodes;
    bool is_parent = directory->position == AFTER_DOT;
    const char *name = is_parent ? ".." : ".";
    if (!fits(page, name))
        return false;
    char stored_name[NAME_MAX + 1];
    struct node *parent = is_parent ? node_first_name(table, page->node, stored_name) : NULL;
    struct fuse_entry_param entry = {
        .attr = {.st_ino = node_number(parent ? parent : page->node), .st_mode = S_IFDIR}};
    if (parent)
        node_release(table, parent, 1);
    directory->position = is_parent ? AFTER_DOT_DOT : AFTER_DOT;
    put(page, name, &entry, directory->position);
    return true;
}

/* A program such as git looks its files up and then lists their directories. What the kernel has
 * is left alone while at least half of its time in the cache remains. */
static bool needs_attributes(const struct page *page, const struct listed *listed)
{
    struct mount *mount = mount_of(page->request);
    return page->with_attributes &&
           !node_was_just_described(&mount->nodes, page->node, listed->stored_name,
                                    listed->backing->d_ino, mount->cache_milliseconds / 2);
}

/* An entry whose attributes cannot be had is still listed. */
static struct fuse_entry_param describe(struct page *page, const struct open_directory *directory)
{
    struct mount *mount = mount_of(page->request);
    const struct listed *listed = &directory->entry;
    struct place place = {directory->cached->dir.fd, listed->stored_name};
    struct node *node = NULL;
    struct stat status;
    if (needs_attributes(page, listed)) {
        struct entry_lock lock = {.names = {{page->node, place.name}}};
        entry_lock_take(&mount->entry_locks, &lock);
        if (backing_stat(place, &status) == 0)
            node = node_learn(&mount->nodes, page->node, place, &status, false);
        entry_lock_release(&mount->entry_locks, &lock);
    }
    if (!node)
        return (struct fuse_entry_param){
            .attr.st_ino =
                node_listed_number(&mount->nodes, page->node, place.name, listed->backing->d_ino),
            .attr.st_mode = (mode_t)DTTOIF(listed->backing->d_type)};
    if (S_ISDIR(node->type))
        dir_cache_expire(mount, node);
    page->nodes[page->node_count++] = node;
    return describe_entry(mount, node, &status);
}

static int read_visible(struct page *page, struct open_directory *directory)
{
    struct listed *entry = &directory->entry;
    int result;
    do
        result = listing_next(&directory->listing, entry);
    while (result > 0 && !name_is_users(entry->name.kind));
    if (result > 0 && entry->name.kind >= NAME_STRAY && !directory->has_logged_marks) {
        directory->has_logged_marks = true;
        log_about(mount_of(page->request), page->node,
                  "names that lack their pin or side file are shown with a mark; once any sync "
                  "has finished, pcafs-keytool fsck --repair settles them");
    }
    return result;
}

/* Moves past the entry that was just read from the store. */
static int advance(struct open_directory *directory)
{
    int number = positions_number(&directory->positions, telldir(directory->listing.stream));
    if (number < 0)
        return number;
    directory->position = FIRST_NUMBERED + number;
    directory->has_entry = false;
    return 0;
}

/* A position that we never gave out may be another handle's, and is found by counting. */
static int seek(struct page *page, struct open_directory *directory, off_t position)
{
    if (position == directory->position)
        return 0;
    directory->position = MIN(position, AFTER_DOT_DOT + (off_t)directory->positions.count);
    directory->has_entry = false;
    if (directory->position < FIRST_NUMBERED)
        rewinddir(directory->listing.stream);
    else
        seekdir(directory->listing.stream,
                directory->positions.of_store[directory->position - FIRST_NUMBERED]);
    int result = 0;
    while (result == 0 && directory->position < position) {
        result = read_visible(page, directory);
        if (result <= 0)
            break;
        result = advance(directory);
    }
    return result;
}

static int fill(struct page *page, struct open_directory *directory)
{
    while (directory->position == 0 || directory->position == AFTER_DOT) {
        if (!add_dot(page, directory))
            return 0;
    }
    for (;;) {
        int result = directory->has_entry ? 1 : read_visible(page, directory);
        directory->has_entry = result > 0;
        if (result <= 0 || !fits(page, directory->entry.name.text))
            return result;
        result = advance(directory);
        if (result < 0)
            return result;
        struct fuse_entry_param entry = describe(page, directory);
        put(page, directory->entry.name.text, &entry, directory->position);
    }
}

static void list(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
                 struct fuse_file_info *info, bool with_attributes)
{
    struct mount *mount = mount_of(request);
    struct open_directory *directory = handle_of(info);
    struct page page = {.request = request,
                        .node = node_of(mount, id),
                        .with_attributes = with_attributes,
                        .bytes = loop_reply_buffer(size),
                        .capacity = size};
    size_t smallest = fuse_add_direntry_plus(request, NULL, 0, "x", NULL, 0);
    AUTO_FREE struct node **nodes = calloc(size / smallest + 1, sizeof(struct node *));
    page.nodes = nodes;
    int result = page.bytes && nodes ? seek(&page, directory, position) : -ENOMEM;
    if (result == 0)
        result = fill(&page, directory);
    if (result < 0) {
        /* Makes the next request seek again, so that the failure skips no entry. */
        directory->position = -1;
        reply_status(request, page.node, result);
    } else if (fuse_reply_buf(request, page.bytes, page.used) == 0) {
        return;
    }
    for (size_t i = 0; i < page.node_count; i++)
        node_release(&mount->nodes, nodes[i], 1);
}

static void op_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
                       struct fuse_file_info *info)
{
    list(request, id, size, position, info, false);
}

static void op_readdirplus(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
                           struct fuse_file_info *info)
{
    list(request, id, size, position, info, true);
}

static void op_fsyncdir(fuse_req_t request, fuse_ino_t id, int data_only,
                        struct fuse_file_info *info)
{
    (void)data_only;
    struct open_directory *directory = handle_of(info);
    reply_status(request, node_of(mount_of(request), id),
                 backing_sync_directory(directory->cached->dir.fd));
}

void add_directory_operations(struct fuse_lowlevel_ops *operations)
{
    operations->opendir = op_opendir;
    operations->releasedir = op_releasedir;
    operations->readdir = op_readdir;
    operations->readdirplus = op_readdirplus;
    operations->fsyncdir = op_fsyncdir;
}
