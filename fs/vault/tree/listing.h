/* Reading a directory of the vault, in constant memory. */
#pragma once

#include <dirent.h>

#include "fs/vault/tree/shown_name.h"

struct listing {
    const struct dir *dir;
    DIR *stream;
    struct iv_search search;
};

struct listed {
    /* Both last until the next call on the listing. */
    const char *stored_name;
    const struct dirent *backing;
    struct shown_name name;
};

/* The directory must stay open for as long as the listing. */
int listing_open(struct listing *listing, const struct dir *dir);
void listing_close(struct listing *listing);

/* 1 for an entry of any kind, 0 at the end, or a negative errno. Leaves out "." and "..". */
int listing_next(struct listing *listing, struct listed *entry);

/* The same, but sets only stored_name and backing. */
int listing_next_stored(struct listing *listing, struct listed *entry);

/* The stored name of the entry that shows as name. Unless an entry shows so with a mark, that is
 * what stored_name_make() gives, whether or not it exists. Only a name that ends like a marked one
 * touches the store. */
int listing_find(struct stored_name *stored, const struct dir *dir, const char *name);
