#include "fs/vault/tree/xattr.h"

#include <linux/limits.h>
#include <string.h>

#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"

bool xattr_is_acl(const char *name)
{
    return strcmp(name, ACCESS_ACL_NAME) == 0 || strcmp(name, DEFAULT_ACL_NAME) == 0;
}

bool xattr_is_supported(const char *name)
{
    return xattr_is_sealed(name) || xattr_is_acl(name);
}

static bool is_unsupported(int error)
{
    return error == -EOPNOTSUPP || error == -ENOSYS;
}

/* rclone mount answers EIO for a file, so the vault's root is asked as well. */
bool xattr_store_has_none(const struct vault *vault, int error)
{
    if (error != -EIO)
        return is_unsupported(error);
    return is_unsupported(backing_list_xattrs((struct place){vault_root_fd(vault), NULL}, NULL, 0));
}

int xattr_append(void *out, size_t capacity, int used, struct span part)
{
    if (capacity > 0 && part.size > capacity - (size_t)used)
        return -ERANGE;
    if (capacity > 0)
        memcpy((char *)out + used, part.data, part.size);
    return used + (int)part.size;
}

/* The kernel denies access if it gets any other error for an ACL. */
static int get_acl(const struct vault *vault, struct place place, const char *name, void *value,
                   size_t capacity)
{
    int result = backing_get_xattr(place, name, value, capacity);
    return xattr_store_has_none(vault, result) ? -ENODATA : result;
}

int xattr_get(struct vault *vault, struct place place, const char *name, void *value,
              size_t capacity)
{
    if (xattr_is_acl(name))
        return get_acl(vault, place, name, value, capacity);
    if (strcmp(name, CAPABILITY_NAME) == 0)
        return -EOPNOTSUPP;
    AUTO_OPENED_XATTR struct opened_xattr opened = {0};
    int result = sealed_xattr_find(vault, &opened, place, name);
    return result < 0 ? result : xattr_append(value, capacity, 0, opened.value);
}

int xattr_set(struct vault *vault, struct place place, const char *name, const void *value,
              size_t size, int flags)
{
    if (xattr_is_acl(name))
        return backing_set_xattr(place, name, value, size, flags);
    if (strcmp(name, CAPABILITY_NAME) == 0)
        return -EOPNOTSUPP;
    return sealed_xattr_set(vault, place, name, (struct span){value, size}, flags);
}

int xattr_remove(const struct vault *vault, struct place place, const char *name)
{
    return xattr_is_acl(name) ? backing_remove_xattr(place, name)
                              : sealed_xattr_remove(vault, place, name);
}

/* Gives 1 if the attribute is one to list. */
static int open_for_listing(struct vault *vault, struct opened_xattr *opened, struct place place,
                            const char *stored_name, struct xattr_listing *listing)
{
    if (is_stored_capability_name(vault, stored_name)) {
        listing->has_capability = true;
        return 0;
    }
    int result = sealed_xattr_load(vault, opened, place, stored_name);
    if (result == 0)
        return !listing->hides_trusted || strncmp(opened->name, "trusted.", 8) != 0;
    if (result == -EBADMSG || result == -ENOKEY) {
        listing->fault = result;
        return 0;
    }
    return result == -ENODATA || (result == -EACCES && !vault_can_read(vault)) ? 0 : result;
}

int xattr_list(struct vault *vault, struct place place, char *names, size_t capacity,
               struct xattr_listing *listing)
{
    AUTO_FREE char *stored = malloc(XATTR_LIST_MAX + 1);
    if (!stored)
        return -ENOMEM;
    int length = backing_list_xattrs(place, stored, XATTR_LIST_MAX);
    /* -ENOSYS would switch attributes off for the whole mount. */
    if (length < 0)
        return xattr_store_has_none(vault, length) ? 0 : length;
    stored[length] = '\0';

    int used = 0;
    for (const char *name = stored; name < stored + length && used >= 0; name += strlen(name) + 1) {
        AUTO_OPENED_XATTR struct opened_xattr opened = {0};
        int is_listed = is_stored_xattr_name(name)
                            ? open_for_listing(vault, &opened, place, name, listing)
                            : xattr_is_acl(name);
        if (is_listed < 0)
            return is_listed;
        const char *plain = opened.name ? opened.name : name;
        if (is_listed)
            used = xattr_append(names, capacity, used, (struct span){plain, strlen(plain) + 1});
    }
    return used;
}
