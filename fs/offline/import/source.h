/* Reading the plain tree. Nothing here changes it, follows a symbolic link or waits on a FIFO. */
#pragma once

#include "fs/store/backing.h"

struct source_entry {
    /* Relative to the top, for which it is ".". */
    const char *path;
    const char *name;
    struct stat status;
    /* If not 0, the entry could not be examined or listed, and only its path and name are set. */
    int error;
    /* A directory, open for reading until it is left. Otherwise -1. */
    int fd;
    /* What the visitor returned for the directory that holds the entry. NULL for the top. */
    void *parent;
};

struct source_visitor {
    /* A directory is entered if the result is not NULL. For other entries it must be NULL. */
    void *(*visit)(void *context, const struct source_entry *entry);
    /* Optional. Gets each such result back, also if the walk ends early. */
    void (*leave)(void *context, void *directory);
    /* The walk ends once this gives an error. */
    int (*check)(void *context);
    void *context;
};

/* Visits the top and all below it, depth first and sorted by name. Paths may have any length. */
int source_walk(int top_fd, const struct source_visitor *visitor);

/* Opens an entry for reading. Reads leave its access time alone, if we may ask for that. */
int source_open(struct place place, int flags);

/* Whether nothing has touched an entry between two looks at it. */
bool source_is_unchanged(const struct stat *before, const struct stat *after);

bool is_on_fuse(int fd);

/* Whether an open directory is the vault's folder, or the root of a mount of that vault. */
bool source_is_vault(int fd, int vault_fd);

/* Whether that is so of the directory or of one above it. */
bool source_is_within_vault(int fd, int vault_fd);
