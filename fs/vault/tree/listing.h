/* Reading a directory of the vault, in constant memory. */
#pragma once

#include <dirent.h>

#include "fs/vault/tree/stored_name.h"

struct listing {
    const struct dir *dir;
    DIR *stream;
};

struct listed {
    enum name_kind kind;
    /* Both last until the next call on the listing. */
    const char *stored_name;
    const struct dirent *backing;
    /* Set for NAME_NORMAL and NAME_CONFLICT. */
    char name[NAME_PLAIN_MAX + 1];
};

/* The directory must stay open for as long as the listing. */
int listing_open(struct listing *listing, const struct dir *dir);
void listing_close(struct listing *listing);

/* 1 for an entry of any kind, 0 at the end, or a negative errno. Leaves out "." and "..". */
int listing_next(struct listing *listing, struct listed *entry);

/* The same, but sets only stored_name and backing. */
int listing_next_stored(struct listing *listing, struct listed *entry);

static inline bool listed_is_visible(const struct listed *entry)
{
    return entry->kind == NAME_NORMAL || entry->kind == NAME_CONFLICT;
}

/* The stored name of the entry that shows as name: a conflict copy if there is one, and otherwise
 * what stored_name_make() gives, whether or not that exists. */
int listing_find(struct stored_name *stored, const struct dir *dir, const char *name);
