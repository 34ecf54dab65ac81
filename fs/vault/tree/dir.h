/* An open directory of the vault, and the IV under which its names are sealed. */
#pragma once

#include <stdbool.h>

#include "crypto/format/name.h"
#include "fs/vault/keys/vault.h"

enum pin_state {
    PIN_ABSENT,
    PIN_PRESENT,
    /* One bit of the pin is flipped. The IV is the one that was meant. */
    PIN_MENDED,
    /* The pin says nothing, so the IV is as without one. */
    PIN_DAMAGED,
    /* The pin is in the parent, and holds for the directory's present name only. */
    PIN_OUTSIDE,
};

/* Does not change once open, so threads may share it. */
struct dir {
    struct vault *vault;
    /* NULL unless the caller gives the root one. A directory has that of its parent. */
    struct name_cache *name_cache;
    int fd; /* O_PATH */
    enum pin_state pin;
    uint8_t iv[DIRECTORY_IV_SIZE];
    /* What the IV would be without a pin. */
    uint8_t unpinned_iv[DIRECTORY_IV_SIZE];
};

/* Whether it holds a pin, and so keeps its IV under any name. */
static inline bool dir_is_pinned(const struct dir *dir)
{
    return dir->pin == PIN_PRESENT || dir->pin == PIN_MENDED;
}

int dir_open_root(struct dir *dir, struct vault *vault);

/* -ENOTDIR for anything but a directory, and so for a symbolic link to one. */
int dir_open(struct dir *dir, const struct dir *parent, const char *stored_name);

/* The same for a directory whose stored name is damaged: the tag is taken from true_name. */
int dir_open_as(struct dir *dir, const struct dir *parent, const char *stored_name,
                const char *true_name);

void dir_close(struct dir *dir);

/* Writes and syncs a pin for dir->iv, so that the directory's names outlive a rename. */
int dir_write_pin(const struct dir *dir);

/* For a directory that we may rename but not write: pins its IV in the parent, for the stored name
 * that it is about to get. No directory may have that name. Not for a format 1 vault.
 *
 * Such a pin stays until the parent goes, since a conflict copy of the directory may need it. A
 * later directory of that name takes the IV from it, which does no harm. */
int dir_write_outer_pin(const struct dir *parent, const char *stored_name,
                        const struct dir *new_parent, const char *new_name);
