/* A directory of the source together with its place in the vault.
 *
 * A directory gets its own mode and times only after all that is in it. Until then it has the
 * mode 01700, by which a later run tells it from a directory of the user's, which it must not
 * change. */
#pragma once

#include "fs/offline/import/run.h"
#include "fs/offline/import/source.h"
#include "fs/vault/tree/dir.h"

struct folder {
    struct run *run;
    /* The walk has one, and so has each job in this directory. */
    atomic_uint references;
    char *path;
    int source_fd;
    struct stat status;
    struct dir dir;
    /* From the vault's root. Each stored name has a slash after it. */
    char *stored_path;
    bool is_new;
    /* Whether it gets the source's owner, mode, times and attributes in the end. */
    bool takes_metadata;
    bool passes_on_acl;
    /* Whether syncfs() on the vault's root covers it. */
    bool syncs_in_bulk;
};

/* Finds or makes the directory that the source's top goes into. */
int folder_open_top(struct folder **top, struct run *run, const struct source_entry *source);

/* The same for a directory in another. -ENOTDIR if the vault has something else there. */
int folder_open(struct folder **child, const struct folder *parent,
                const struct source_entry *source);

struct folder *folder_hold(struct folder *folder);

/* The last release finishes the directory, unless the run is ending early. */
void folder_release(struct folder *folder);

/* An O_PATH descriptor of the directory with that stored_path. */
int folder_reopen(const struct run *run, const char *stored_path);
