#include "fs/offline/rewrite/reseal.h"

#include <fcntl.h>
#include <sys/xattr.h>

#include "fs/offline/scan/access.h"
#include "fs/offline/scan/attributes.h"
#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"

struct resealing {
    struct vault *vault;
    struct place place;
    /* NULL unless the place is a draft. */
    const struct salvage *original;
    const struct opened_xattr *opened;
};

static int set_now(void *context)
{
    const struct resealing *resealing = context;
    return sealed_xattr_set(resealing->vault, resealing->place, resealing->opened->name,
                            resealing->opened->value, XATTR_REPLACE);
}

static int drop_capability_now(void *context)
{
    const struct resealing *resealing = context;
    return sealed_xattr_remove(resealing->vault, resealing->place, CAPABILITY_NAME);
}

/* The draft's own bytes are checked, as the original may have been changed since it was read. */
static int bind_to_draft(struct resealing *resealing)
{
    AUTO_SALVAGE struct salvage draft = SALVAGE_CLOSED;
    struct content_view view;
    struct content_view original;
    struct span value = {0};
    int result = attributes_open_holder(&draft, &view, resealing->vault, resealing->place);
    if (result == 0)
        result = content_view_take(&original, resealing->original->content);
    if (result == 0) {
        view.header = original.header;
        result = capability_check(resealing->opened, &view, &value);
    }
    /* A repair may leave a file empty. */
    if (result == CAPABILITY_VOID || (result == 0 && !draft.content))
        return drop_capability_now(resealing);
    return result < 0 ? result
                      : capability_set(resealing->vault, draft.content, value.data, value.size, 0);
}

/* In place, a capability keeps its binding, and so holds or not as it did before. */
static int reseal(void *context, const struct attribute *attribute)
{
    struct resealing *resealing = context;
    resealing->opened = &attribute->opened;
    if (attribute->error < 0)
        return 0;
    if (attribute->is_capability && resealing->original)
        return bind_to_draft(resealing);
    return sealing_is_old(resealing->vault, attribute->opened.generation)
               ? access_entry(resealing->place, S_IWUSR, set_now, resealing)
               : 0;
}

int reseal_draft(const struct salvage *original, struct place draft)
{
    struct resealing resealing = {.vault = original->vault, .place = draft, .original = original};
    return attributes_each(resealing.vault, draft, reseal, &resealing);
}

/* A special file cannot be opened to sync it, so its whole file system is. */
static int sync_entry(const struct walked *node)
{
    struct stat status;
    mode_t mode = node->status.st_mode;
    if (S_ISDIR(mode) && node->dir)
        return backing_sync_directory(node->dir->fd);
    AUTO_CLOSE int fd = S_ISREG(mode) ? access_open(node->place, &status)
                                      : backing_reopen_directory(node->place.fd);
    if (fd < 0)
        return fd;
    return S_ISREG(mode) ? fsync_if_supported(fd) : errno_result(syncfs(fd));
}

struct timing {
    const struct walked *node;
    enum time_rule times;
};

static int set_times_now(void *context)
{
    const struct timing *timing = context;
    return times_set_rewritten(timing->node->place, &timing->node->status, timing->times);
}

/* The time moves first: the other way round, a kill would leave a change that no mirror sees. */
int reseal_entry(struct vault *vault, const struct walked *node, enum time_rule times)
{
    int result = times == TIMES_KEEP
                     ? 0
                     : access_entry(node->place, 0, set_times_now, &(struct timing){node, times});
    if (result == 0)
        result = attributes_each(vault, node->place, reseal,
                                 &(struct resealing){.vault = vault, .place = node->place});
    return result < 0 ? result : sync_entry(node);
}
