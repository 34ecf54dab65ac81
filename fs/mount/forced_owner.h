/* -o force_owner: every entry is shown with one owner and group, whatever the store has. */
#pragma once

#include <fuse_lowlevel.h>
#include <stdbool.h>
#include <sys/stat.h>

struct forced_owner {
    bool is_set;
    uid_t user;
    gid_t group;
};

static inline void forced_owner_show(const struct forced_owner *forced, struct stat *shown)
{
    if (!forced->is_set)
        return;
    shown->st_uid = forced->user;
    shown->st_gid = forced->group;
}

/* Adjusts a setattr request, and returns what is left to set. The owner that is shown already
 * needs no chown, which the store might refuse. A file gets no set-ID bit, as in the store that
 * would stand for someone else than it seems to. */
static inline int forced_owner_limit(const struct forced_owner *forced, mode_t type,
                                     struct stat *wanted, int to_set)
{
    if (!forced->is_set)
        return to_set;
    if (!S_ISDIR(type))
        wanted->st_mode &= ~(mode_t)(S_ISUID | S_ISGID);
    return to_set & ~(wanted->st_uid == forced->user ? FUSE_SET_ATTR_UID : 0) &
           ~(wanted->st_gid == forced->group ? FUSE_SET_ATTR_GID : 0);
}
