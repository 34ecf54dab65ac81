#include "fs/offline/scan/inventory.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/offline/scan/access.h"
#include "fs/offline/scan/mend.h"
#include "fs/offline/scan/short_hash.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/unlock.h"
#include "fs/vault/tree/entry.h"
#include "fs/vault/tree/listing.h"

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* One flip changes neither the length nor more than one character. */
static bool is_near_stored_name(const char *text)
{
    size_t strangers = 0;
    for (const char *at = text; *at; at++)
        strangers += !isalnum((unsigned char)*at) && *at != '-' && *at != '_';
    return strangers <= 1 && has_stored_length(strlen(text));
}

/* Side files start as orphans, until their entries are seen. */
static enum item_kind kind_of_other(const char *text, enum name_kind kind)
{
    uint8_t tag[SIV_TAG_SIZE];
    if (is_copy_of_vault_file(text))
        return ITEM_VAULT_COPY;
    if (kind == NAME_FOREIGN)
        return stored_name_tag(tag, text) ? ITEM_LOOKALIKE : ITEM_FOREIGN;
    if (starts_with(text, SIDE_FILE_PREFIX))
        return ITEM_ORPHAN;
    if (starts_with(text, VAULT_TEMPORARY_PREFIX))
        return ITEM_TEMPORARY;
    if (strcmp(text, ASIDE_DIRECTORY_NAME) == 0)
        return ITEM_ASIDE;
    return strcmp(text, WORK_DIRECTORY_NAME) == 0 ? ITEM_WORK : ITEM_OWN;
}

static enum item_kind classify(char *name, const struct dir *dir, const char *text,
                               enum name_kind kind, bool mend_names)
{
    if (kind == NAME_NORMAL || kind == NAME_CONFLICT)
        return kind == NAME_NORMAL ? ITEM_NORMAL : ITEM_CONFLICT;
    if (mend_names && is_near_stored_name(text) && mend_name(name, dir, text))
        return ITEM_MENDED;
    return kind == NAME_DAMAGED ? ITEM_DAMAGED : kind_of_other(text, kind);
}

static struct item *item_new(const struct dir *dir, const char *text, bool mend_names)
{
    char name[NAME_PLAIN_MAX + 1];
    int result = stored_name_read(name, dir, text);
    enum item_kind kind =
        result < 0 ? ITEM_DAMAGED : classify(name, dir, text, (enum name_kind)result, mend_names);
    const char *shown = kind < ITEM_DAMAGED ? name : text;
    size_t stored_size = strlen(text) + 1;
    size_t shown_size = strlen(shown) + 1;
    struct item *item = malloc(sizeof *item + stored_size + shown_size);
    if (!item)
        return NULL;
    item->kind = kind;
    item->error = result < 0 ? result : 0;
    memcpy(item->stored_name, text, stored_size);
    item->name = memcpy(item->stored_name + stored_size, shown, shown_size);
    return item;
}

static int add_item(struct inventory *inventory, const struct dir *dir, const char *text,
                    bool mend_names)
{
    size_t count = inventory->count;
    if ((count & (count - 1)) == 0) {
        void *grown = reallocarray(inventory->items, count ? 2 * count : 1, sizeof(struct item *));
        if (!grown)
            return -ENOMEM;
        inventory->items = grown;
    }
    inventory->items[count] = item_new(dir, text, mend_names);
    if (!inventory->items[count])
        return -ENOMEM;
    inventory->count++;
    return 0;
}

static int compare_items(const void *left, const void *right)
{
    const struct item *a = *(struct item *const *)left;
    const struct item *b = *(struct item *const *)right;
    int order = strcmp(a->name, b->name);
    return order ? order : strcmp(a->stored_name, b->stored_name);
}

static size_t first_not_before(const struct inventory *inventory, const char *name)
{
    size_t low = 0;
    for (size_t high = inventory->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(inventory->items[middle]->name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Conflict copies of the side file are claimed with it. */
static void claim_side_file(const struct inventory *inventory, const char *stored_name)
{
    struct side_file_name side = side_file_name(stored_name);
    for (size_t i = first_not_before(inventory, side.text);
         i < inventory->count && starts_with(inventory->items[i]->name, side.text); i++)
        if (inventory->items[i]->kind == ITEM_ORPHAN)
            inventory->items[i]->kind = ITEM_OWN;
}

static void claim_side_files(const struct inventory *inventory, const struct dir *dir)
{
    for (size_t i = 0; i < inventory->count; i++) {
        const struct item *item = inventory->items[i];
        struct stored_name proper;
        if (item->kind == ITEM_MENDED && stored_name_make(&proper, dir, item->name) == 0)
            claim_side_file(inventory, proper.text);
        else if (item_may_be_users(item))
            claim_side_file(inventory, item->stored_name);
    }
}

int inventory_take(struct inventory *inventory, const struct dir *dir, bool mend_names)
{
    *inventory = (struct inventory){0};
    struct listing listing;
    struct listed entry;
    int result = listing_open(&listing, dir);
    if (result < 0)
        return result;
    spare_access_time(dirfd(listing.stream));
    while (result == 0 && (result = listing_next_stored(&listing, &entry)) > 0)
        result = add_item(inventory, dir, entry.stored_name, mend_names);
    listing_close(&listing);
    if (inventory->count > 0)
        qsort(inventory->items, inventory->count, sizeof(struct item *), compare_items);
    /* With a part of the entries, no side file is known to be an orphan. */
    if (result < 0)
        inventory_free(inventory);
    claim_side_files(inventory, dir);
    return result;
}

void inventory_free(struct inventory *inventory)
{
    for (size_t i = 0; i < inventory->count; i++)
        free(inventory->items[i]);
    free(inventory->items);
    *inventory = (struct inventory){0};
}

static bool is_free_for(const struct dir *dir, const struct item *item, const char *name)
{
    struct stored_name stored;
    struct stat status;
    return stored_name_make(&stored, dir, name) == 0 &&
           (strcmp(stored.text, item->stored_name) == 0 ||
            access_stat((struct place){dir->fd, stored.text}, &status) == -ENOENT);
}

int item_recovered_name(char name[NAME_PLAIN_MAX + 1], const struct dir *dir,
                        const struct item *item)
{
    bool is_known = item->kind == ITEM_MENDED;
    uint32_t hash =
        (uint32_t)short_hash((struct span){item->stored_name, strlen(item->stored_name)});
    (void)snprintf(name, NAME_PLAIN_MAX + 1, "%s", item->name);
    if (is_known && is_free_for(dir, item, name))
        return 0;
    for (uint32_t attempt = 0; attempt < 100; attempt++) {
        (void)snprintf(name, NAME_PLAIN_MAX + 1, "%.230s%srecovered-%08x",
                       is_known ? item->name : "", is_known ? "." : "", hash + attempt);
        if (is_free_for(dir, item, name))
            return 0;
    }
    return -EEXIST;
}
