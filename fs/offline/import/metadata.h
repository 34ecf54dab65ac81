/* The owner, mode, times and extended attributes of an imported entry. */
#pragma once

#include "fs/store/backing.h"
#include "fs/vault/content/content.h"

struct metadata {
    struct vault *vault;
    struct place source;
    const struct stat *status;
    struct place stored;
    /* That of a regular file, if it is open. metadata_copy() needs it. */
    struct content *content;
    /* The stored entry may have ACLs that the source lacks, from a default ACL above it. */
    bool may_have_inherited;
};

/* Keeps all that it can, and returns the first error. The mode comes last. Only root keeps owners;
 * a set-ID bit is kept only with its owner or group. */
int metadata_copy(const struct metadata *metadata);

/* 0 if the stored entry has every attribute of the source, -ENODATA if not, or another error.
 * One that a write key may not open counts as the same. */
int metadata_check_attributes(const struct metadata *metadata);

/* Whether the permission bits and the time of modification are those of the source, as far as
 * the store's clock can show it. */
bool has_same_mode(const struct stat *stored, const struct stat *source);
bool has_same_mtime(const struct stat *stored, const struct stat *source);

bool has_default_acl(struct place stored);
