#include "fs/offline/repair_private.h"

#include <stdio.h>
#include <string.h>

#include "fs/offline/scan/access.h"
#include "fs/store/move.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/side_file.h"

static int write_pin_now(void *dir)
{
    return dir_write_pin(dir);
}

static int write_pin(struct repair *repair, const struct dir *dir)
{
    return replacer_change(repair->replacer, dir, write_pin_now, (void *)dir);
}

/* A directory that was never renamed needs no pin, so its names can still be read after a damaged
 * pin is removed. */
static int replace_pin(struct repair *repair, const struct walked *node)
{
    int result = aside_announce(&repair->aside, "pin", node->stored_path);
    if (result < 0)
        return result;
    if (node->dir->pin == PIN_DAMAGED)
        return repair_move_aside(repair, node->dir, PIN_FILE_NAME);
    result = aside_keep_file(&repair->aside, (struct place){node->dir->fd, PIN_FILE_NAME});
    return result < 0 ? result : write_pin(repair, node->dir);
}

struct renaming {
    const struct walked *node;
    struct stored_name to;
};

static bool keeps_stored_name(const struct renaming *renaming)
{
    return strcmp(renaming->to.text, renaming->node->place.name) == 0;
}

static int rename_now(void *context)
{
    const struct renaming *renaming = context;
    const struct walked *node = renaming->node;
    int result = side_file_ensure(node->parent, &renaming->to);
    if (result < 0 || keeps_stored_name(renaming))
        return result;
    if (renaming->to.side.size > 0)
        result = backing_sync_directory(node->parent->fd);
    return result < 0
               ? result
               : rename_to_new(node->place, (struct place){node->place.fd, renaming->to.text});
}

static bool needs_pin(const struct renaming *renaming)
{
    const struct dir *dir = renaming->node->dir;
    uint8_t tag[SIV_TAG_SIZE];
    return dir && !dir_is_pinned(dir) &&
           !(stored_name_tag(tag, renaming->to.text) && memcmp(tag, dir->iv, sizeof tag) == 0);
}

/* Records a rename in pcafs.aside: the line in the index has the old stored name, and the numbered
 * file has the new one. */
static int keep_old_name(struct repair *repair, const struct renaming *renaming)
{
    const struct walked *node = renaming->node;
    const char *text = renaming->to.text;
    struct side_file_name side = side_file_name(text);
    struct place side_place = {node->place.fd, side.text};
    struct stat status;
    bool is_side_file = keeps_stored_name(renaming) && access_stat(side_place, &status) == 0;
    int result =
        aside_announce(&repair->aside, is_side_file ? "side-file" : "name", node->stored_path);
    if (result < 0)
        return result;
    return is_side_file ? aside_keep_file(&repair->aside, side_place)
                        : aside_keep_bytes(&repair->aside, (struct span){text, strlen(text)});
}

static int give_name(struct repair *repair, const struct walked *node, const char *name)
{
    struct renaming renaming = {.node = node};
    int result = stored_name_make(&renaming.to, node->parent, name);
    if (result == 0)
        result = keep_old_name(repair, &renaming);
    if (result == 0 && needs_pin(&renaming))
        result = write_pin(repair, node->dir);
    return result < 0 ? result
                      : replacer_change(repair->replacer, node->parent, rename_now, &renaming);
}

static void replace_name(struct repair *repair, const struct walked *node)
{
    char name[NAME_PLAIN_MAX + 1];
    AUTO_FREE char *path = NULL;
    int parent_length = (int)(strlen(node->path) - strlen(node->item->name));
    int result = item_recovered_name(name, node->parent, node->item);
    if (result == 0 && asprintf(&path, "%.*s%s", parent_length, node->path, name) < 0) {
        path = NULL;
        result = -ENOMEM;
    }
    if (result == 0)
        result = give_name(repair, node, name);
    repair_report(repair, node, (struct finding){.kind = REPAIR_RENAMED, .path = path}, result);
}

int repair_names(void *context, const struct walked *node)
{
    struct repair *repair = context;
    if (!item_is_users(node->item))
        return WALK_SKIP;
    if (node->has_bad_pin) {
        int result = replace_pin(repair, node);
        repair_report(repair, node,
                      (struct finding){.kind = REPAIR_PIN, .aside = repair->aside.path}, result);
        if (result < 0)
            return WALK_SKIP;
    }
    if (item_needs_name(node->item))
        replace_name(repair, node);
    return WALK_ENTER;
}
