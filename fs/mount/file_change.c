#include "fs/mount/file_change.h"

#include "fs/mount/overwrite.h"
#include "fs/mount/replacement.h"
#include "fs/mount/reply.h"
#include "fs/vault/content/content_draft.h"
#include "fs/vault/tree/capability.h"

/* Each further attempt takes another removal, or another header from outside. */
#define ATTEMPT_MAX 3

struct change {
    enum {
        CHANGE_WRITE,
        CHANGE_TRUNCATE,
        CHANGE_ALLOCATE
    } kind;
    const void *data;
    int mode;
    uint64_t offset;
    /* Of the range, or the file's new one. */
    uint64_t size;
};

static int apply(struct content *content, const struct change *change)
{
    if (change->kind == CHANGE_WRITE)
        return content_write(content, change->data, change->size, change->offset);
    if (change->kind == CHANGE_TRUNCATE)
        return content_truncate(content, change->size);
    return content_allocate(content, change->mode, change->offset, change->size);
}

static void log_refusal(struct mount *mount, struct handle *handle, const char *exposure, int error)
{
    const char *damage = content_describe_error(error);
    /* The kernel's cache may send thousands of writes that fail alike. */
    if (handle->open->last_refusal != error)
        log_about(mount, handle->node,
                  "write refused: it must first be encrypted afresh, because %s, but %s%s%s",
                  exposure, damage ? "it cannot be read (" : "",
                  damage ? damage : replacement_describe_error(error),
                  damage ? "); run pcafs-keytool fsck --repair" : "");
    handle->open->last_refusal = error;
}

/* Needs the open file's lock. Readers carry on meanwhile, and the content refuses other changes. */
static int encrypt_afresh(struct mount *mount, struct handle *handle, uint64_t kept_size)
{
    struct content *content = handle->open->content;
    const char *exposure = content_describe_exposure(content);
    int result = replacement_begin(mount, handle);
    if (result == 0)
        result = content_copy(handle->open->draft->content, content, kept_size);
    if (result == 0)
        result = replacement_commit(mount, handle);
    open_file_drop_draft(handle->open);
    if (result == 0)
        log_about(mount, handle->node, "encrypted afresh before a write, because %s", exposure);
    else if (result != CONTENT_EXPOSED)
        log_refusal(mount, handle, exposure, result);
    return result;
}

static int overwrite(struct mount *mount, struct handle *handle, const struct change *change)
{
    if (change->kind == CHANGE_WRITE)
        return overwrite_write(mount, handle, change->data, change->size, change->offset);
    if (change->kind == CHANGE_TRUNCATE)
        return overwrite_truncate(mount, handle, change->size);
    return overwrite_refuse(mount, handle, "allocate or punch a range of it");
}

/* Needs the open file's lock. Another thread may have replaced the file while we waited for it. */
static int apply_through_draft(struct mount *mount, struct handle *handle,
                               const struct change *change)
{
    struct content *content = handle->open->content;
    int result = apply(content, change);
    if (result == -EACCES && overwrite_is_needed(mount, handle))
        return overwrite(mount, handle, change);
    for (int attempt = 0; result == CONTENT_EXPOSED && attempt < ATTEMPT_MAX; attempt++) {
        result = encrypt_afresh(mount, handle,
                                change->kind == CHANGE_TRUNCATE ? change->size : UINT64_MAX);
        if (result == 0)
            result = apply(content, change);
    }
    if (result != CONTENT_EXPOSED)
        return result;
    log_refusal(mount, handle, content_describe_exposure(content), -ESTALE);
    return -ESTALE;
}

static int change_file(struct mount *mount, struct handle *handle, const struct change *change)
{
    int result = apply(handle->open->content, change);
    if (result != CONTENT_EXPOSED && result != -EACCES)
        return result;
    pthread_mutex_lock(&handle->open->lock);
    result = apply_through_draft(mount, handle, change);
    pthread_mutex_unlock(&handle->open->lock);
    return result;
}

/* The kernel removes a capability before any change but an uncached write and O_TRUNC. */
static void drop_capability(struct mount *mount, struct open_file *open)
{
    if (!atomic_exchange(&open->has_dropped_capability, true))
        capability_drop(mount->vault, content_fd(open->content));
}

int file_change_write(struct mount *mount, struct handle *handle, const void *data, size_t size,
                      uint64_t offset)
{
    if (handle->bypasses_cache)
        drop_capability(mount, handle->open);
    return change_file(
        mount, handle,
        &(struct change){.kind = CHANGE_WRITE, .data = data, .offset = offset, .size = size});
}

/* Emptying needs no keys, so only the open file's lock keeps it from running while a draft is made.
 */
static int truncate_to_nothing(struct mount *mount, struct open_file *open)
{
    if (vault_refresh(mount->vault) < 0 && !vault_is_writable(mount->vault))
        return -EROFS;
    pthread_mutex_lock(&open->lock);
    int result = content_truncate(open->content, 0);
    if (result == 0) {
        drop_capability(mount, open);
        open_file_drop_draft(open);
        /* If the old header comes back after this, someone else has put it there. */
        result = content_pin_header(open->content);
    }
    pthread_mutex_unlock(&open->lock);
    return result;
}

int file_change_truncate(struct mount *mount, struct handle *handle, uint64_t size)
{
    if (size == 0)
        return truncate_to_nothing(mount, handle->open);
    return change_file(mount, handle, &(struct change){.kind = CHANGE_TRUNCATE, .size = size});
}

int file_change_allocate(struct mount *mount, struct handle *handle, int mode, uint64_t offset,
                         uint64_t size)
{
    return change_file(
        mount, handle,
        &(struct change){.kind = CHANGE_ALLOCATE, .mode = mode, .offset = offset, .size = size});
}
