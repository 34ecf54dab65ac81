#include "fs/mount/overwrite.h"

#include <fcntl.h>
#include <inttypes.h>

#include "fs/mount/replacement.h"
#include "fs/mount/reply.h"

bool overwrite_is_needed(struct mount *mount, const struct handle *handle)
{
    return !vault_can_read(mount->vault) && content_load_keys(handle->open->content) == -EACCES;
}

int overwrite_refuse(struct mount *mount, const struct handle *handle, const char *action)
{
    log_about(mount, handle->node,
              "cannot %s: a write key cannot read the old content; write the whole file anew or "
              "use a new name%s",
              action,
              mount->content.kept_keys
                  ? ""
                  : ", or mount with -o keep_keys, which reopens the files that the mount made");
    return -EACCES;
}

int overwrite_prepare(struct mount *mount, struct handle *handle, struct fuse_file_info *info)
{
    int result = vault_can_read(mount->vault) ? 0 : content_load_keys(handle->open->content);
    if (result != -EACCES)
        return result;
    /* With O_NONBLOCK, sync and rsync open a file only to sync it or to set its mode. */
    if (!handle->writes && !(info->flags & O_NONBLOCK))
        return overwrite_refuse(mount, handle, "read it");
    if (info->flags & O_APPEND)
        return overwrite_refuse(mount, handle, "append to it");
    /* A write to the draft is not durable when it returns. */
    if (info->flags & O_DSYNC)
        return overwrite_refuse(mount, handle, "change it with O_SYNC");
    /* The kernel's cache would read pages before it changes them, and write them in any order. */
    info->direct_io = true;
    handle->keeps_cache = false;
    return 0;
}

static uint64_t drafted_size(const struct open_file *open)
{
    return open->draft ? content_size(open->draft->content) : 0;
}

int overwrite_check_finished(struct mount *mount, const struct handle *handle)
{
    struct open_file *open = handle->open;
    if (vault_can_read(mount->vault) || !handle->writes)
        return 0;
    pthread_mutex_lock(&open->lock);
    uint64_t drafted = drafted_size(open);
    pthread_mutex_unlock(&open->lock);
    if (drafted == 0)
        return 0;
    log_about(
        mount, handle->node,
        "left as it was: only the first %" PRIu64 " of its %" PRIu64 " bytes were "
        "overwritten, and a write key cannot read the rest; truncate it too, or use a new name",
        drafted, content_size(open->content));
    return -EACCES;
}

/* Ends the draft, whether it has taken the file's place or failed. */
static int finish(struct mount *mount, struct handle *handle, int result)
{
    open_file_drop_draft(handle->open);
    if (result < 0)
        log_about(mount, handle->node, "cannot overwrite it: %s",
                  replacement_describe_error(result));
    return result;
}

static int begin(struct mount *mount, struct handle *handle)
{
    int result = replacement_begin(mount, handle);
    return result < 0 ? finish(mount, handle, result) : 0;
}

static int commit(struct mount *mount, struct handle *handle)
{
    return finish(mount, handle, replacement_commit(mount, handle));
}

int overwrite_write(struct mount *mount, struct handle *handle, const void *data, size_t size,
                    uint64_t offset)
{
    struct open_file *open = handle->open;
    if (offset > drafted_size(open))
        return overwrite_refuse(mount, handle, "change a part of it");
    int result = open->draft ? 0 : begin(mount, handle);
    if (result == 0)
        result = content_write(open->draft->content, data, size, offset);
    if (result < 0 || drafted_size(open) < content_size(open->content))
        return result;
    return commit(mount, handle);
}

int overwrite_truncate(struct mount *mount, struct handle *handle, uint64_t size)
{
    struct open_file *open = handle->open;
    if (size > drafted_size(open))
        return overwrite_refuse(mount, handle, "change its size");
    int result = content_truncate(open->draft->content, size);
    return result < 0 ? result : commit(mount, handle);
}
