/* Looking for the IV of a name that does not open under its directory's own: in the conflict copies
 * of the directory's pin, and then in the vault's other pins. Nothing is read until a name needs
 * it, so a healthy directory costs nothing. */
#pragma once

#include "fs/vault/tree/pin_set.h"

/* Serves one directory and one thread. All zeros is a new search. */
struct iv_search {
    /* Otherwise it gives up after a few seconds, as someone is waiting for a listing. */
    bool is_exhaustive;

    bool has_read_copies;
    struct pin_set copies;
    /* The other pin that last opened a name. Names that lost their pin mostly lost the same. */
    bool has_last_iv;
    uint8_t last_iv[DIRECTORY_IV_SIZE];
    size_t trials;
};

/* Sets name if the sealed name is authentic under one of those IVs. Do not call it from within
 * backing_with_access() while other threads may search: it takes a lock that comes first. */
bool iv_search_open(struct iv_search *search, char name[NAME_PLAIN_MAX + 1], const struct dir *dir,
                    const struct sealed_name *sealed);

void iv_search_end(struct iv_search *search);
