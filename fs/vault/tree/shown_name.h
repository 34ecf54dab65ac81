/* The name under which a backing entry shows. Every entry that may be the user's gets one, however
 * much of its pin and side file is gone. See docs/format-tree.md. */
#pragma once

#include "fs/vault/tree/iv_search.h"
#include "fs/vault/tree/stored_name.h"

struct shown_name {
    enum name_kind kind;
    /* Empty unless name_is_users(kind). All but a normal name end in a mark of name_mark.h. */
    char text[NAME_PLAIN_MAX + 1];
    /* The name without the mark, if it is authentic and no sync client has added to it. Or empty.
     */
    char own[NAME_PLAIN_MAX + 1];
};

/* Gives 0 or a negative errno. Without a search, NAME_STRAY is taken for NAME_UNVERIFIED or
 * NAME_LOST. */
int shown_name_read(struct shown_name *shown, const struct dir *dir, const char *stored_name,
                    struct iv_search *search);
