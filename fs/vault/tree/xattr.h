/* Extended attributes as users see them. Those of the user, trusted and security namespaces are
 * sealed. POSIX ACLs are the store's own, like the modes that they extend. Any other name gives
 * -EOPNOTSUPP. Arguments and results are those of the system calls, with errors as negative errnos.
 * A capability is bound to content, so it is set and read through capability.h. */
#pragma once

#include "fs/vault/tree/sealed_xattr.h"

#define ACCESS_ACL_NAME "system.posix_acl_access"
#define DEFAULT_ACL_NAME "system.posix_acl_default"

bool xattr_is_acl(const char *name);
bool xattr_is_supported(const char *name);

/* Whether this error from listing or reading attributes means that the store has none. */
bool xattr_store_has_none(const struct vault *vault, int error);

/* Also gives the errors of sealing_open(). */
int xattr_get(struct vault *vault, struct place place, const char *name, void *value,
              size_t capacity);
int xattr_set(struct vault *vault, struct place place, const char *name, const void *value,
              size_t size, int flags);
int xattr_remove(const struct vault *vault, struct place place, const char *name);

struct xattr_listing {
    /* Linux lists these to privileged callers only. */
    bool hides_trusted;

    /* Results. Neither the capability nor those that do not open are listed. */
    bool has_capability;
    /* -EBADMSG or -ENOKEY if one did not open. */
    int fault;
};

int xattr_list(struct vault *vault, struct place place, char *names, size_t capacity,
               struct xattr_listing *listing);

/* Adds to a result that has used bytes so far, and gives its new size. A capacity of 0 only
 * measures. */
int xattr_append(void *out, size_t capacity, int used, struct span part);
