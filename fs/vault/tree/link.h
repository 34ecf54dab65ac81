/* Symbolic links' targets, and who can have made them. That matters because a link can lead what a
 * member writes out of the mount, to where its maker can read it. */
#pragma once

#include "fs/store/backing.h"
#include "fs/vault/tree/sealing.h"

enum link_maker {
    LINK_BY_MEMBER,
    /* It has a member's mark, under a generation that a removed member knows. */
    LINK_BY_MEMBER_OR_REMOVED,
    /* It has no mark, so a write key can have made it. */
    LINK_UNMARKED,
    /* Format 1 does not tell. */
    LINK_BY_ANYONE,
};

struct link {
    char target[LINK_PLAIN_MAX + 1];
    /* Or UNDER_NAME_SECRET. */
    uint32_t generation;
    enum link_maker maker;
};

/* Gives the errors of readlink() and of sealing_open(). */
int link_read(struct vault *vault, struct place place, struct link *link);

/* The stored form of a new target. It gets a mark if a member asks for one. */
int link_store(struct vault *vault, char stored[LINK_STORED_MAX + 1], const char *target,
               bool is_marked);

/* Whether it may be followed wherever it leads. */
bool link_is_trusted(const struct vault *vault, const struct link *link);

/* Judges by the text alone, for a link with depth directories between it and the root. A ".."
 * behind a name counts as leading out, since that name may be a link to the root. */
bool link_text_leads_out(const char *target, size_t depth);
