#include "fs/vault/tree/xattr.h"

#include <linux/limits.h>
#include <string.h>
#include <sys/xattr.h>

#include "crypto/base/random.h"
#include "crypto/format/name.h"
#include "fs/util/cleanup.h"

static bool has_prefix(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool xattr_is_supported(const char *name)
{
    return has_prefix(name, "user.");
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
    struct place_path root = place_path((struct place){vault_root_fd(vault), NULL});
    return is_unsupported(errno_result(listxattr(root.text, NULL, 0)));
}

static int stored_name_of(const struct vault *vault, char *stored, const char *name)
{
    if (!xattr_is_supported(name))
        return -EOPNOTSUPP;
    if (strcmp(name, "user.") == 0)
        return -EINVAL;
    return xattr_stored_name(vault_names(vault), stored, name) ? 0 : -ERANGE;
}

/* One attribute, read and opened. */
struct attribute {
    struct place place;
    const char *stored_name;
    struct span value;
    uint8_t sealed[XATTR_SIZE_MAX];
    char plain[XATTR_SIZE_MAX];
};

static int read_sealed(void *context)
{
    struct attribute *attribute = context;
    struct place place = attribute->place;
    const char *name = attribute->stored_name;
    return errno_result(
        place.name ? lgetxattr(place_path(place).text, name, attribute->sealed, XATTR_SIZE_MAX)
                   : fgetxattr(place.fd, name, attribute->sealed, XATTR_SIZE_MAX));
}

static int load(const struct vault *vault, struct attribute *attribute, struct place place,
                const char *stored_name)
{
    attribute->place = place;
    attribute->stored_name = stored_name;
    /* Listing names needs no read permission, but ours are inside the values. */
    int size = backing_with_access(place, S_IRUSR, read_sealed, attribute);
    if (size < 0)
        return size;
    return xattr_open(vault_names(vault), attribute->plain, &attribute->value, stored_name,
                      (struct span){attribute->sealed, (size_t)size})
               ? 0
               : -EBADMSG;
}

/* Adds to a result of which *used bytes are there. A capacity of 0 only measures. */
static int append(void *out, size_t capacity, size_t *used, struct span part)
{
    if (capacity > 0 && part.size > capacity - *used)
        return -ERANGE;
    if (capacity > 0)
        memcpy((char *)out + *used, part.data, part.size);
    *used += part.size;
    return 0;
}

int xattr_get(const struct vault *vault, struct place place, const char *name, void *value,
              size_t capacity)
{
    char stored[XATTR_STORED_NAME_SIZE];
    int result = stored_name_of(vault, stored, name);
    if (result < 0)
        return result;
    AUTO_FREE struct attribute *attribute = malloc(sizeof *attribute);
    if (!attribute)
        return -ENOMEM;
    size_t size = 0;
    result = load(vault, attribute, place, stored);
    if (result == 0)
        result = append(value, capacity, &size, attribute->value);
    return result < 0 ? result : (int)size;
}

int xattr_set(const struct vault *vault, struct place place, const char *name, const void *value,
              size_t size, int flags)
{
    char stored[XATTR_STORED_NAME_SIZE];
    int result = stored_name_of(vault, stored, name);
    if (result < 0)
        return result;
    size_t sealed_size = xattr_sealed_size(name, size);
    AUTO_FREE uint8_t *sealed = malloc(sealed_size);
    uint8_t nonce[NAME_NONCE_SIZE];
    if (!sealed || !random_bytes(nonce, sizeof nonce) ||
        !xattr_seal(vault_names(vault), sealed, name, (struct span){value, size}, nonce))
        return -ENOMEM;
    return errno_result(place.name
                            ? lsetxattr(place_path(place).text, stored, sealed, sealed_size, flags)
                            : fsetxattr(place.fd, stored, sealed, sealed_size, flags));
}

int xattr_remove(const struct vault *vault, struct place place, const char *name)
{
    char stored[XATTR_STORED_NAME_SIZE];
    int result = stored_name_of(vault, stored, name);
    if (result < 0)
        return result;
    return errno_result(place.name ? lremovexattr(place_path(place).text, stored)
                                   : fremovexattr(place.fd, stored));
}

int xattr_list(const struct vault *vault, struct place place, char *names, size_t capacity,
               size_t *damaged)
{
    *damaged = 0;
    AUTO_FREE char *stored = malloc(XATTR_LIST_MAX + 1);
    AUTO_FREE struct attribute *attribute = malloc(sizeof *attribute);
    if (!stored || !attribute)
        return -ENOMEM;
    int length =
        errno_result(place.name ? llistxattr(place_path(place).text, stored, XATTR_LIST_MAX)
                                : flistxattr(place.fd, stored, XATTR_LIST_MAX));
    /* -ENOSYS would switch attributes off for the whole mount. */
    if (length < 0)
        return xattr_store_has_none(vault, length) ? 0 : length;
    stored[length] = '\0';

    size_t used = 0;
    for (const char *name = stored; name < stored + length; name += strlen(name) + 1) {
        if (!has_prefix(name, XATTR_STORED_PREFIX))
            continue;
        int result = load(vault, attribute, place, name);
        if (result == 0 && !xattr_is_supported(attribute->plain))
            result = -EBADMSG;
        if (result == 0)
            result = append(names, capacity, &used,
                            (struct span){attribute->plain, strlen(attribute->plain) + 1});
        if (result == -EBADMSG)
            ++*damaged;
        else if (result < 0 && result != -ENODATA)
            return result;
    }
    return (int)used;
}
