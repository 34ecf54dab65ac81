#include "fs/vault/tree/sealed_xattr.h"

#include <linux/limits.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"

static bool has_prefix(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool xattr_is_users(const char *name)
{
    return has_prefix(name, "user.");
}

bool xattr_is_sealed(const char *name)
{
    return xattr_is_users(name) || has_prefix(name, "trusted.") || has_prefix(name, "security.");
}

bool is_stored_xattr_name(const char *stored_name)
{
    return has_prefix(stored_name, XATTR_STORED_PREFIX) ||
           has_prefix(stored_name, XATTR_SYSTEM_PREFIX) ||
           has_prefix(stored_name, XATTR_SPECIAL_PREFIX);
}

bool is_stored_capability_name(const struct vault *vault, const char *stored_name)
{
    char expected[XATTR_STORED_NAME_SIZE];
    return has_prefix(stored_name, XATTR_SYSTEM_PREFIX) &&
           xattr_stored_name(vault_names(vault), expected, CAPABILITY_NAME, false) &&
           strcmp(expected, stored_name) == 0;
}

static enum sealed_kind kind_of(const char *name)
{
    return strcmp(name, CAPABILITY_NAME) == 0 ? SEALED_CAPABILITY : SEALED_XATTR;
}

static int stored_name_of(const struct vault *vault, char stored[XATTR_STORED_NAME_SIZE],
                          struct place place, const char *name)
{
    if (!xattr_is_sealed(name))
        return -EOPNOTSUPP;
    if (name[strcspn(name, ".") + 1] == '\0')
        return -EINVAL;
    struct stat status = {.st_mode = S_IFREG};
    bool type_matters = !xattr_is_users(name) && kind_of(name) != SEALED_CAPABILITY;
    int result = type_matters ? backing_stat(place, &status) : 0;
    if (result < 0)
        return result;
    bool is_special = !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
    return xattr_stored_name(vault_names(vault), stored, name, is_special) ? 0 : -ERANGE;
}

void opened_xattr_free(struct opened_xattr *opened)
{
    if (opened->name)
        secret_wipe(opened->name, strlen(opened->name) + 1 + opened->value.size);
    free(opened->name);
    *opened = (struct opened_xattr){0};
}

struct xattr_opening {
    const struct name_cipher *names;
    const char *stored_name;
    struct span sealed;
    struct opened_xattr *opened;
};

static bool open_value(void *context, struct sealing_key *key)
{
    const struct xattr_opening *opening = context;
    struct opened_xattr *opened = opening->opened;
    opened->generation = key->generation ? key->generation->number : UNDER_NAME_SECRET;
    return xattr_open(opening->names, key->siv, opened->name, &opened->value, opening->stored_name,
                      opening->sealed);
}

int sealed_xattr_open(struct vault *vault, struct opened_xattr *opened, const char *stored_name,
                      struct span sealed)
{
    *opened = (struct opened_xattr){0};
    if (sealed.size <= LINK_OVERHEAD)
        return -EBADMSG;
    opened->name = calloc(1, sealed.size);
    if (!opened->name)
        return -ENOMEM;
    enum sealed_kind kind =
        is_stored_capability_name(vault, stored_name) ? SEALED_CAPABILITY : SEALED_XATTR;
    struct xattr_opening opening = {vault_names(vault), stored_name, sealed, opened};
    int result = sealing_open(vault, kind, sealed.data, open_value, &opening);
    /* A write key can seal any name, that of a capability too. */
    if (result == 0 && (!xattr_is_sealed(opened->name) || kind_of(opened->name) != kind))
        result = -EBADMSG;
    if (result < 0)
        opened_xattr_free(opened);
    return result;
}

/* One call on the store, to be repeated if a mode must be widened for it. */
struct store_call {
    struct place place;
    const char *stored_name;
    uint8_t *sealed;
    size_t size;
    int flags;
};

static int get_now(void *context)
{
    const struct store_call *call = context;
    return backing_get_xattr(call->place, call->stored_name, call->sealed, call->size);
}

static int change_now(void *context)
{
    const struct store_call *call = context;
    return call->sealed ? backing_set_xattr(call->place, call->stored_name, call->sealed,
                                            call->size, call->flags)
                        : backing_remove_xattr(call->place, call->stored_name);
}

int sealed_xattr_load(struct vault *vault, struct opened_xattr *opened, struct place place,
                      const char *stored_name)
{
    *opened = (struct opened_xattr){0};
    /* The kernel clears as much memory as we offer, so most values get by with little. */
    uint8_t small[512];
    AUTO_FREE uint8_t *large = NULL;
    struct store_call call = {place, stored_name, small, sizeof small, 0};
    /* listxattr() needs no read permission, but we do: an attribute's real name is sealed inside
     * its value. */
    int size = backing_with_access(place, S_IRUSR, get_now, &call);
    if (size == -ERANGE) {
        call.size = XATTR_SIZE_MAX;
        call.sealed = large = malloc(call.size);
        size = large ? backing_with_access(place, S_IRUSR, get_now, &call) : -ENOMEM;
    }
    return size < 0 ? size
                    : sealed_xattr_open(vault, opened, stored_name,
                                        (struct span){call.sealed, (size_t)size});
}

int sealed_xattr_find(struct vault *vault, struct opened_xattr *opened, struct place place,
                      const char *name)
{
    *opened = (struct opened_xattr){0};
    char stored[XATTR_STORED_NAME_SIZE];
    int result = stored_name_of(vault, stored, place, name);
    return result < 0 ? result : sealed_xattr_load(vault, opened, place, stored);
}

/* The store wants write permission for all of them, which Linux asks only for user attributes. */
static int change(struct store_call *call, const char *name)
{
    return xattr_is_users(name) ? change_now(call)
                                : backing_with_access(call->place, S_IWUSR, change_now, call);
}

struct xattr_sealing {
    uint8_t *sealed;
    const char *name;
    struct span value;
};

static bool seal_value(void *context, struct sealing_key *key)
{
    const struct xattr_sealing *sealing = context;
    return xattr_seal(key->siv, sealing->sealed, sealing->name, sealing->value, key->nonce);
}

int sealed_xattr_set(struct vault *vault, struct place place, const char *name, struct span value,
                     int flags)
{
    char stored[XATTR_STORED_NAME_SIZE];
    int result = stored_name_of(vault, stored, place, name);
    if (result < 0)
        return result;
    size_t size = xattr_sealed_size(name, value.size);
    AUTO_FREE uint8_t *sealed = malloc(size);
    if (!sealed)
        return -ENOMEM;
    result = sealing_seal(vault, kind_of(name), seal_value,
                          &(struct xattr_sealing){sealed, name, value});
    return result < 0 ? result
                      : change(&(struct store_call){place, stored, sealed, size, flags}, name);
}

int sealed_xattr_remove(const struct vault *vault, struct place place, const char *name)
{
    char stored[XATTR_STORED_NAME_SIZE];
    int result = stored_name_of(vault, stored, place, name);
    return result < 0 ? result
                      : change(&(struct store_call){.place = place, .stored_name = stored}, name);
}
