/* From a plain name to the name of its backing entry; shown_name.h goes back.
 * See docs/format-tree.md. */
#pragma once

#include <limits.h>

#include "fs/vault/tree/dir.h"
#include "fs/vault/tree/name_tag.h"

struct stored_name {
    char text[NAME_MAX + 1];
    /* What the side file holds. Its size is 0 if the entry needs none. */
    struct sealed_name side;
};

struct side_file_name {
    char text[sizeof SIDE_FILE_PREFIX + TAG_LENGTH];
};

enum name_kind {
    /* The user's, and authentic. */
    NAME_NORMAL,
    /* A sync client's second version of an entry. */
    NAME_CONFLICT,
    /* Under the IV that a pinned directory would have without its pin: a sync client has merged in
     * a directory of the same name. */
    NAME_MERGED,
    /* Under a conflict copy of the directory's pin, or under another directory's pin. */
    NAME_STRAY,

    /* The user's, but not authentic. The first decrypts, and the second does not. */
    NAME_UNVERIFIED,
    NAME_LOST,

    /* The format's own: vault file, pin, side file, temporary file. */
    NAME_RESERVED,
    NAME_FOREIGN,
};

static inline bool name_is_authentic(enum name_kind kind)
{
    return kind <= NAME_STRAY;
}

static inline bool name_is_users(enum name_kind kind)
{
    return kind <= NAME_LOST;
}

/* The stored name that a new entry would get. Touches nothing. */
int stored_name_make(struct stored_name *stored, const struct dir *dir, const char *name);

/* The sealed names that a backing name may start with. A sync client's suffix may itself look like
 * base64, so there is one for each possible length, longest first, and then that in a side file. */
struct name_forms {
    const struct dir *dir;
    const char *text;
    size_t base64_length;
    size_t next_size;
    /* The present form. */
    struct sealed_name sealed;
    bool has_suffix;
};

/* Returns forms. */
struct name_forms *name_forms_start(struct name_forms *forms, const struct dir *dir,
                                    const char *text);

/* 1 for another form, 0 at the end, or a negative errno. */
int name_forms_next(struct name_forms *forms);

/* Whether the entry is NAME_NORMAL, and if so its name. */
bool stored_name_open(char name[NAME_PLAIN_MAX + 1], const struct dir *dir, const char *text);

/* Whether a name that does not decrypt is to be taken for the user's all the same. */
bool has_stored_shape(const char *text);

/* Whether a name that no sync client has touched can be this long. */
bool has_stored_length(size_t length);

struct side_file_name side_file_name(const char *text);
