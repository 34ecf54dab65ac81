/* All that one directory holds, sorted, and told apart more finely than a mount needs. */
#pragma once

#include "fs/vault/tree/stored_name.h"

enum item_kind {
    /* The user's. */
    ITEM_NORMAL,
    ITEM_CONFLICT,
    /* As NAME_MERGED and NAME_STRAY: authentic, but not under the directory's IV. */
    ITEM_MERGED,
    ITEM_STRAY,
    /* The stored name is damaged, but the plain one is known. */
    ITEM_MENDED,
    ITEM_DAMAGED,

    /* Not ours. The first starts like a stored name. */
    ITEM_LOOKALIKE,
    ITEM_FOREIGN,

    /* The format's own. */
    ITEM_ORPHAN,
    ITEM_TEMPORARY,
    ITEM_VAULT_COPY,
    ITEM_ASIDE,
    ITEM_WORK,
    ITEM_OWN,
};

struct item {
    enum item_kind kind;
    /* Why the name could not be read, if that was not damage. */
    int error;
    /* What a mount shows; but the true name of a mended item, and the stored one of what is not
     * the user's. */
    const char *name;
    /* The authentic name, without a mark. Empty if that is unknown, or another item's. */
    const char *own_name;
    char stored_name[];
};

struct inventory {
    struct item **items;
    size_t count;
};

static inline bool item_is_users(const struct item *item)
{
    return item->kind <= ITEM_DAMAGED;
}

static inline bool item_has_bad_name(const struct item *item)
{
    return item->kind == ITEM_MENDED || item->kind == ITEM_DAMAGED;
}

/* Whether a repair seals its name again. */
static inline bool item_needs_name(const struct item *item)
{
    return item->kind >= ITEM_MERGED && item_is_users(item);
}

/* What re-keying rewrites, and looks into. */
static inline bool item_may_be_users(const struct item *item)
{
    return item->kind <= ITEM_LOOKALIKE;
}

/* Sorts by name, byte for byte. Free it even after a failure. With mend_names it tries every pin,
 * and undoes flipped bits. Without, it mends only a name that a mount would not show at all. */
int inventory_take(struct inventory *inventory, const struct dir *dir, bool mend_names);
void inventory_free(struct inventory *inventory);

/* The name under which an item that needs one comes back: its own if that is known and free. */
int item_recovered_name(char name[NAME_PLAIN_MAX + 1], const struct dir *dir,
                        const struct item *item);
