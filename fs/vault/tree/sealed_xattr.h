/* The attributes that are stored sealed: those of the user, trusted and security namespaces.
 * Errors are those of the system calls and of sealing.h. */
#pragma once

#include "fs/store/backing.h"
#include "fs/vault/tree/sealing.h"

#define CAPABILITY_NAME "security.capability"

bool xattr_is_users(const char *name);
bool xattr_is_sealed(const char *name);

/* Whether an attribute of the store is one of these, and not another program's. */
bool is_stored_xattr_name(const char *stored_name);
bool is_stored_capability_name(const struct vault *vault, const char *stored_name);

#define AUTO_OPENED_XATTR __attribute__((cleanup(opened_xattr_free)))

struct opened_xattr {
    /* Owned, and the value lies behind it. */
    char *name;
    /* A capability's starts with what binds it to its file; see capability.h. */
    struct span value;
    /* Or UNDER_NAME_SECRET. */
    uint32_t generation;
};

/* Wipes it. It must have been zeroed, or given to one of the next three. */
void opened_xattr_free(struct opened_xattr *opened);

/* From the stored value, from the stored name, and from the plain name. */
int sealed_xattr_open(struct vault *vault, struct opened_xattr *opened, const char *stored_name,
                      struct span sealed);
int sealed_xattr_load(struct vault *vault, struct opened_xattr *opened, struct place place,
                      const char *stored_name);
int sealed_xattr_find(struct vault *vault, struct opened_xattr *opened, struct place place,
                      const char *name);

int sealed_xattr_set(struct vault *vault, struct place place, const char *name, struct span value,
                     int flags);
int sealed_xattr_remove(const struct vault *vault, struct place place, const char *name);
