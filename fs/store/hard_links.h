/* The names of one stored file. Errors are negative errnos. */
#pragma once

#include <limits.h>

#include "fs/store/backing.h"

struct hard_link {
    int dir_fd;
    char name[NAME_MAX + 1];
};

/* Start it zeroed. */
struct hard_links {
    size_t count;
    struct hard_link *all;
};

static inline struct place hard_link_place(const struct hard_link *link)
{
    return (struct place){link->dir_fd, link->name};
}

/* Keeps a descriptor of its own. */
int hard_links_add(struct hard_links *links, struct place place);

/* Walks the vault until it has found as many names as the file has links. It finds fewer if the
 * rest lie outside the users' tree, as in a snapshot that was made with cp -l. If it finds fewer
 * and could not look everywhere, it fails. The store's inode numbers must be stable. */
int hard_links_find(struct hard_links *links, int root_fd, const struct stat *file);

/* Leaves it empty. */
void hard_links_free(struct hard_links *links);
