#include "fs/offline/scan/walk.h"

#include <fcntl.h>
#include <string.h>

#include "fs/offline/scan/access.h"
#include "fs/util/cleanup.h"

/* Directories further up are closed, and opened again through "..". */
#define OPEN_LEVELS 32

/* Stands in for the name of a directory that has no tag. */
#define NO_TAG "AAAAAAAAAAAAAAAAAAAAAA"

struct growing_path {
    char *text;
    size_t capacity;
};

/* An entry being visited and, if it is entered, how far its own entries have got. */
struct level {
    struct level *up;
    struct walked node;
    struct dir dir;
    struct inventory inventory;
    size_t next;
    size_t path_length;
    size_t stored_path_length;
};

struct walk {
    const struct walker *walker;
    struct level *level;
    struct growing_path path;
    struct growing_path stored_path;
};

/* Cuts the path to *length bytes, and adds a name. */
static bool extend(struct growing_path *path, size_t *length, const char *name)
{
    size_t needed = *length + strlen(name) + 2;
    if (needed > path->capacity) {
        char *grown = realloc(path->text, 2 * needed);
        if (!grown)
            return false;
        *path = (struct growing_path){grown, 2 * needed};
    }
    if (*length > 0)
        path->text[(*length)++] = '/';
    *length = (size_t)(stpcpy(path->text + *length, name) - path->text);
    return true;
}

static const char *cut(const struct growing_path *path, size_t length)
{
    path->text[length] = '\0';
    return length > 0 ? path->text : ".";
}

static const struct walked *current_node(const struct walk *walk)
{
    struct level *level = walk->level;
    level->node.path = cut(&walk->path, level->path_length);
    level->node.stored_path = cut(&walk->stored_path, level->stored_path_length);
    if (level->up)
        level->node.place = (struct place){level->up->dir.fd, level->node.item->stored_name};
    else
        level->node.place = (struct place){level->dir.fd, NULL};
    return &level->node;
}

/* What has vanished since it was listed is no damage. */
static void report_unreadable(const struct walk *walk, int error)
{
    if (error != -ENOENT)
        report_node(walk->walker->reporter, current_node(walk),
                    (struct finding){.kind = DAMAGE_UNREADABLE, .error = error});
}

static int push(struct walk *walk, const struct item *item, const char *name,
                const char *stored_name)
{
    struct level *up = walk->level;
    struct level *level = malloc(sizeof *level);
    if (!level)
        return -ENOMEM;
    *level = (struct level){.up = up, .node.item = item, .dir.fd = -1};
    if (up) {
        level->node.parent = &up->dir;
        level->node.depth = up->node.depth + 1;
        level->path_length = up->path_length;
        level->stored_path_length = up->stored_path_length;
    }
    walk->level = level;
    return extend(&walk->path, &level->path_length, name) &&
                   extend(&walk->stored_path, &level->stored_path_length, stored_name)
               ? 0
               : -ENOMEM;
}

static void pop(struct walk *walk)
{
    struct level *level = walk->level;
    walk->level = level->up;
    dir_close(&level->dir);
    inventory_free(&level->inventory);
    free(level);
}

static int open_now(void *context)
{
    struct level *level = context;
    const struct item *item = level->node.item;
    struct stored_name proper;
    uint8_t tag[SIV_TAG_SIZE];
    const char *true_name = stored_name_tag(tag, item->stored_name) ? item->stored_name : NO_TAG;
    if (item->kind == ITEM_MENDED && stored_name_make(&proper, &level->up->dir, item->name) == 0)
        true_name = proper.text;
    return dir_open_as(&level->dir, &level->up->dir, item->stored_name, true_name);
}

static int open_directory(const struct walk *walk)
{
    struct level *level = walk->level;
    if (level->dir.fd < 0) {
        int result = access_entry(current_node(walk)->place, 0, open_now, level);
        if (result < 0)
            return result;
    }
    level->node.dir = &level->dir;
    level->node.has_bad_pin = level->dir.pin == PIN_MENDED || level->dir.pin == PIN_DAMAGED;
    return 0;
}

static void close_far_level(struct level *level)
{
    for (size_t i = 0; level && i < OPEN_LEVELS; i++)
        level = level->up;
    if (level)
        dir_close(&level->dir);
}

static void enter(const struct walk *walk)
{
    struct level *level = walk->level;
    int result = level->node.dir ? 0 : open_directory(walk);
    if (result == 0)
        result = inventory_take(&level->inventory, &level->dir, walk->walker->mends);
    if (result < 0)
        report_unreadable(walk, result);
    else
        close_far_level(level);
}

/* Leaves the level on the stack only if it was entered. */
static int visit(struct walk *walk)
{
    struct level *level = walk->level;
    const struct walked *node = current_node(walk);
    int result = node->item->error;
    if (result == 0)
        result = access_stat(node->place, &level->node.status);
    bool is_directory = result == 0 && S_ISDIR(node->status.st_mode);
    if (is_directory && item_is_users(node->item) && !(walk->walker->opens_late && level->up))
        result = open_directory(walk);
    if (result < 0) {
        report_unreadable(walk, result);
        pop(walk);
        return 0;
    }
    result = walk->walker->visit(walk->walker->context, node);
    if (result == WALK_ENTER && is_directory)
        enter(walk);
    else
        pop(walk);
    return result < 0 ? result : 0;
}

static int leave(struct walk *walk)
{
    struct level *up = walk->level->up;
    if (up && up->dir.fd < 0) {
        up->dir.fd = access_open_parent(walk->level->dir.fd, O_PATH, &up->node.status);
        if (up->dir.fd < 0)
            return up->dir.fd;
    }
    const struct walker *walker = walk->walker;
    int result = walker->leave ? walker->leave(walker->context, current_node(walk)) : 0;
    pop(walk);
    return result;
}

static int step(struct walk *walk)
{
    struct level *level = walk->level;
    if (level->next == level->inventory.count)
        return leave(walk);
    const struct item *item = level->inventory.items[level->next++];
    int result = push(walk, item, item->name, item->stored_name);
    return result < 0 ? result : visit(walk);
}

static int start(struct walk *walk, const struct dir *top)
{
    walk->level->dir = *top;
    walk->level->dir.fd = errno_result(fcntl(top->fd, F_DUPFD_CLOEXEC, 0));
    return walk->level->dir.fd < 0 ? walk->level->dir.fd : visit(walk);
}

int walk_from(const struct walker *walker, const struct dir *top, const char *path,
              const char *stored_path)
{
    AUTO_FREE struct item *item = calloc(1, sizeof *item + 1);
    if (!item)
        return -ENOMEM;
    item->name = item->own_name = item->stored_name;
    struct walk walk = {.walker = walker};
    int result = push(&walk, item, path, stored_path);
    if (result == 0)
        result = start(&walk, top);
    while (result == 0 && walk.level)
        result = step(&walk);
    while (walk.level)
        pop(&walk);
    free(walk.path.text);
    free(walk.stored_path.text);
    return result;
}

int walk_vault(const struct walker *walker, struct vault *vault)
{
    struct dir root;
    int result = dir_open_root(&root, vault);
    if (result == 0)
        result = walk_from(walker, &root, "", "");
    dir_close(&root);
    return result;
}
