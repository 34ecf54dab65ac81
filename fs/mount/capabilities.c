#include "fs/mount/capabilities.h"

#include <fcntl.h>

#include "fs/mount/open_file.h"
#include "fs/vault/tree/capability.h"
#include "fs/vault/tree/xattr.h"

/* Uses the open file's content if there is one, since a program is run from that. */
static int borrow_content(struct mount *mount, const struct location *location,
                          struct content **content)
{
    if (location->open) {
        *content = location->open->content;
        return 0;
    }
    struct stat status;
    int fd = backing_open_file(location->place, O_RDONLY, &status);
    if (fd < 0)
        return fd;
    *content = content_new(&mount->content, fd, (uint64_t)status.st_size);
    return *content ? 0 : -ENOMEM;
}

static void return_content(const struct location *location, struct content *content)
{
    if (!location->open)
        content_free(content);
}

static int check(struct mount *mount, const struct location *location,
                 const struct opened_xattr *opened, struct span *value)
{
    struct content *content = NULL;
    struct content_view view;
    int result = borrow_content(mount, location, &content);
    if (result < 0)
        return result;
    result = content_view_take(&view, content);
    if (result == 0)
        result = capability_check(opened, &view, value);
    return_content(location, content);
    return result;
}

int capability_get_at(struct mount *mount, const struct location *location, void *value,
                      size_t capacity)
{
    if (!S_ISREG(location->status.st_mode) || !vault_can_read(mount->vault))
        return -ENODATA;
    AUTO_OPENED_XATTR struct opened_xattr opened = {0};
    struct span plain = {0};
    int result = sealed_xattr_find(mount->vault, &opened, location->place, CAPABILITY_NAME);
    /* Any other error would keep the file from being run. */
    if (result == -EACCES || xattr_store_has_none(mount->vault, result))
        return -ENODATA;
    if (result == 0)
        result = check(mount, location, &opened, &plain);
    if (content_describe_error(result))
        return CAPABILITY_VOID;
    return result < 0 ? result : xattr_append(value, capacity, 0, plain);
}

int capability_set_at(struct mount *mount, const struct location *location, const void *value,
                      size_t size, int flags)
{
    if (!S_ISREG(location->status.st_mode))
        return -EOPNOTSUPP;
    struct content *content = NULL;
    int result = borrow_content(mount, location, &content);
    if (result < 0)
        return result;
    result = capability_set(mount->vault, content, value, size, flags);
    if (location->open)
        location->open->has_dropped_capability = false;
    return_content(location, content);
    return result;
}
