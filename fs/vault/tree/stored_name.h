/* From a plain name to the name of its backing entry, and back. See docs/format-tree.md. */
#pragma once

#include <limits.h>

#include "fs/vault/tree/dir.h"

/* Every stored name starts with its SIV tag. A long one is the tag alone. */
#define TAG_LENGTH BASE64_LENGTH(SIV_TAG_SIZE)

struct stored_name {
    char text[NAME_MAX + 1];
    /* What the side file holds. Its size is 0 if the entry needs none. */
    struct sealed_name side;
};

struct side_file_name {
    char text[sizeof SIDE_FILE_PREFIX + TAG_LENGTH];
};

enum name_kind {
    NAME_NORMAL,
    /* A sync client's second version of an entry. It shows under a name with a suffix. */
    NAME_CONFLICT,
    /* Shaped like a stored name, but not authentic in this directory. */
    NAME_DAMAGED,
    /* The format's own: vault file, pin, side file, temporary file. */
    NAME_RESERVED,
    NAME_FOREIGN,
};

/* The stored name that a new entry would get. Touches nothing. */
int stored_name_make(struct stored_name *stored, const struct dir *dir, const char *name);

/* Returns an enum name_kind or a negative errno. name is set for the first two kinds. */
int stored_name_read(char name[NAME_PLAIN_MAX + 1], const struct dir *dir, const char *text);

/* Whether a plain name has the suffix under which conflict copies show. */
bool name_has_conflict_suffix(const char *name);

/* Whether a name that no sync client has touched can be this long. */
bool has_stored_length(size_t length);

bool stored_name_tag(uint8_t tag[SIV_TAG_SIZE], const char *text);
struct side_file_name side_file_name(const char *text);
