/* Making, removing and renaming entries, with their side files and pins. Each takes effect in one
 * backing call, so a crash leaves the old state or the new one. Errors are negative errnos. */
#pragma once

#include <sys/stat.h>

#include "fs/store/backing.h"
#include "fs/vault/tree/stored_name.h"

struct entry {
    const struct dir *dir;
    struct stored_name name;
};

static inline struct place entry_place(const struct entry *entry)
{
    return (struct place){entry->dir->fd, entry->name.text};
}

/* Returns a read-write descriptor. The file must not exist. */
int entry_create(const struct entry *entry, mode_t mode);

/* The same for a file without a name, as O_TMPFILE makes. */
int entry_create_unnamed(const struct dir *dir, mode_t mode);

/* A directory or a special file, as mode says. */
int entry_make(const struct entry *entry, mode_t mode, dev_t device);

int entry_symlink(const struct entry *entry, const char *target);

/* existing may be a descriptor, also of a file that has no name yet. */
int entry_link(const struct entry *entry, struct place existing);
int entry_unlink(const struct entry *entry);

/* Foreign files do not keep a directory from being empty: they are moved aside. */
int entry_remove_directory(const struct entry *entry);

/* Pins a directory first. Takes the flags of renameat2(). */
int entry_rename(const struct entry *from, const struct entry *to, unsigned flags);

/* Turns a backing entry's size into the one that users see. */
void entry_plain_status(struct stat *status);
