#include "fs/offline/scan/inventory.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/offline/scan/access.h"
#include "fs/offline/scan/mend.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/refusal.h"
#include "fs/vault/tree/entry.h"
#include "fs/vault/tree/listing.h"
#include "fs/vault/tree/name_mark.h"

/* Trying every flip takes a millisecond, and helps no name of a directory that has lost its pin. */
#define FAILED_MENDS_MAX 256

struct taking {
    struct listing listing;
    bool mend_names;
    size_t failed_mends;
};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Whether one flipped bit could have made this out of a stored name. A flip keeps the length, and
 * changes one character. */
static bool is_near_stored_name(const char *text)
{
    size_t strangers = 0;
    for (const char *at = text; *at; at++)
        strangers += !isalnum((unsigned char)*at) && *at != '-' && *at != '_';
    return strangers <= 1 && has_stored_length(strlen(text));
}

/* Every side file counts as an orphan until its entry is seen. */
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

static bool try_to_mend(struct taking *taking, struct shown_name *shown, const char *text)
{
    bool is_wanted = shown->kind == NAME_FOREIGN || taking->mend_names;
    if (!is_wanted || taking->failed_mends == FAILED_MENDS_MAX || !is_near_stored_name(text))
        return false;
    bool is_mended = mend_name(shown->own, taking->listing.dir, text);
    if (is_mended)
        memcpy(shown->text, shown->own, sizeof shown->text);
    taking->failed_mends += !is_mended;
    return is_mended;
}

static enum item_kind classify(struct taking *taking, struct shown_name *shown, const char *text)
{
    static const enum item_kind authentic[] = {[NAME_NORMAL] = ITEM_NORMAL,
                                               [NAME_CONFLICT] = ITEM_CONFLICT,
                                               [NAME_MERGED] = ITEM_MERGED,
                                               [NAME_STRAY] = ITEM_STRAY};
    if (name_is_authentic(shown->kind))
        return authentic[shown->kind];
    if (try_to_mend(taking, shown, text))
        return ITEM_MENDED;
    return name_is_users(shown->kind) ? ITEM_DAMAGED : kind_of_other(text, shown->kind);
}

static struct item *item_new(struct taking *taking, const char *text)
{
    struct shown_name shown;
    int result = shown_name_read(&shown, taking->listing.dir, text, &taking->listing.search);
    enum item_kind kind = result < 0 ? ITEM_DAMAGED : classify(taking, &shown, text);
    const char *name = result == 0 && shown.text[0] ? shown.text : text;
    const char *own_name = kind == ITEM_NORMAL ? "" : shown.own;
    struct item *item = malloc(sizeof *item + strlen(text) + strlen(name) + strlen(own_name) + 3);
    if (!item)
        return NULL;
    item->kind = kind;
    item->error = result;
    char *name_copy = stpcpy(item->stored_name, text) + 1;
    char *own_copy = stpcpy(name_copy, name) + 1;
    memcpy(own_copy, own_name, strlen(own_name) + 1);
    item->name = name_copy;
    item->own_name = kind == ITEM_NORMAL ? name_copy : own_copy;
    return item;
}

static int add_item(struct inventory *inventory, struct taking *taking, const char *text)
{
    size_t count = inventory->count;
    if ((count & (count - 1)) == 0) {
        void *grown = reallocarray(inventory->items, count ? 2 * count : 1, sizeof(struct item *));
        if (!grown)
            return -ENOMEM;
        inventory->items = grown;
    }
    inventory->items[count] = item_new(taking, text);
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
    struct taking taking = {.mend_names = mend_names};
    struct listed entry;
    int result = listing_open(&taking.listing, dir);
    if (result < 0)
        return result;
    taking.listing.search.is_exhaustive = mend_names;
    backing_spare_access_time(dirfd(taking.listing.stream));
    while (result == 0 && (result = listing_next_stored(&taking.listing, &entry)) > 0)
        result = add_item(inventory, &taking, entry.stored_name);
    listing_close(&taking.listing);
    if (inventory->count > 0)
        qsort(inventory->items, inventory->count, sizeof(struct item *), compare_items);
    /* If the listing stopped early, a side file's entry may be among those not seen. */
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
    (void)snprintf(name, NAME_PLAIN_MAX + 1, "%s", item->own_name);
    if (name[0] && is_free_for(dir, item, name))
        return 0;
    (void)snprintf(name, NAME_PLAIN_MAX + 1, "%s", item->name);
    uint32_t hash;
    if (!name_mark_hash(&hash, item->stored_name))
        return -ENOMEM;
    if (item->kind == ITEM_MENDED)
        name_mark_add(name, MARK_RECOVERED, hash);
    for (unsigned attempt = 0; attempt < 100; attempt++, name_mark_advance(name))
        if (is_free_for(dir, item, name))
            return 0;
    return -EEXIST;
}
