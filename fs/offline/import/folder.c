#include "fs/offline/import/folder.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/offline/import/metadata.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/vault/tree/entry.h"
#include "fs/vault/tree/listing.h"

#define UNFINISHED_MODE (S_ISVTX | S_IRWXU)

static void discard(struct folder *folder)
{
    if (!folder)
        return;
    cleanup_descriptor(&folder->source_fd);
    dir_close(&folder->dir);
    free(folder->stored_path);
    free(folder->path);
    free(folder);
}

static struct folder *allocate(struct run *run)
{
    struct folder *folder = malloc(sizeof *folder);
    if (folder)
        *folder = (struct folder){.run = run, .references = 1, .source_fd = -1, .dir.fd = -1};
    return folder;
}

static int open_root(struct folder **root, struct run *run)
{
    *root = allocate(run);
    if (!*root || !((*root)->stored_path = strdup("")))
        return -ENOMEM;
    return dir_open_root(&(*root)->dir, run->request->vault);
}

/* Makes the directory with that mode if it is missing. Sets *child even on failure. */
static int descend(struct folder **child, const struct folder *parent, const char *name,
                   mode_t mode)
{
    struct folder *folder = *child = allocate(parent->run);
    struct entry entry = {.dir = &parent->dir};
    int result = folder ? listing_find(&entry.name, &parent->dir, name) : -ENOMEM;
    if (result < 0)
        return result;
    if (asprintf(&folder->stored_path, "%s%s/", parent->stored_path, entry.name.text) < 0) {
        folder->stored_path = NULL;
        return -ENOMEM;
    }
    result = entry_make(&entry, S_IFDIR | mode, 0);
    folder->is_new = result == 0;
    if (result < 0 && result != -EEXIST)
        return result;
    result = dir_open(&folder->dir, &parent->dir, entry.name.text);
    return result == 0 && folder->dir.pin == PIN_DAMAGED ? -EBADMSG : result;
}

static bool remove_if_abandoned(const char *name, void *context)
{
    const struct folder *folder = context;
    if (is_abandoned_draft(folder->run, name))
        (void)unlinkat(folder->dir.fd, name, 0);
    return true;
}

/* An ACL sets the permission bits a moment before the sticky bit goes. */
static bool is_unfinished(const struct stat *stored, const struct stat *source)
{
    mode_t mode = stored->st_mode & (ACCESSPERMS | S_ISVTX);
    return mode == UNFINISHED_MODE ||
           (!(source->st_mode & S_ISVTX) && mode == (S_ISVTX | (source->st_mode & ACCESSPERMS)));
}

/* A directory that an earlier run finished is finished again, since adding to it moves its time.
 * The vault's root is the user's folder on the store, and stays as it is. */
static bool takes_metadata(const struct folder *folder, const struct stat *stored)
{
    const struct stat *source = &folder->status;
    if (folder->stored_path[0] == '\0')
        return false;
    return folder->is_new || folder->run->request->overwrite || is_unfinished(stored, source) ||
           (has_same_mode(stored, source) && has_same_mtime(stored, source));
}

/* Some stores drop the sticky bit in mkdir(), and a finished directory may be read-only. */
static bool needs_mark(const struct folder *folder, const struct stat *stored)
{
    if (folder->is_new)
        return (stored->st_mode & UNFINISHED_MODE) != UNFINISHED_MODE;
    return folder->takes_metadata && (stored->st_mode & S_IRWXU) != S_IRWXU && geteuid() != 0;
}

static int attach_source(struct folder *folder, const struct source_entry *source)
{
    struct place place = {folder->dir.fd, NULL};
    struct stat stored;
    folder->status = source->status;
    folder->source_fd = errno_result(fcntl(source->fd, F_DUPFD_CLOEXEC, 0));
    int result = folder->source_fd < 0 ? folder->source_fd : backing_stat(place, &stored);
    if (result < 0)
        return result;
    folder->path = strdup(source->path);
    folder->takes_metadata = takes_metadata(folder, &stored);
    folder->passes_on_acl = has_default_acl(place);
    folder->syncs_in_bulk = folder->run->trusts_syncfs && stored.st_dev == folder->run->root_device;
    if (needs_mark(folder, &stored))
        (void)chmod(place_path(place).text, UNFINISHED_MODE);
    if (folder->is_new)
        folder->run->tally->directories++;
    else
        (void)scan_folder(folder->dir.fd, remove_if_abandoned, folder);
    return folder->path ? 0 : -ENOMEM;
}

static int conclude_opening(struct folder **folder, const struct source_entry *source, int result)
{
    if (result == 0)
        result = attach_source(*folder, source);
    if (result < 0) {
        discard(*folder);
        *folder = NULL;
    }
    return result;
}

/* The next name of a path that *rest points into, or NULL. */
static const char *next_name(char **rest)
{
    const char *name;
    do
        name = strsep(rest, "/");
    while (name && (name[0] == '\0' || strcmp(name, ".") == 0));
    return name;
}

int folder_open_top(struct folder **top, struct run *run, const struct source_entry *source)
{
    AUTO_FREE char *path = strdup(run->request->into);
    char *rest = path;
    *top = NULL;
    int result = path ? open_root(top, run) : -ENOMEM;
    for (const char *name = next_name(&rest); result == 0 && name;) {
        struct folder *parent = *top;
        const char *following = next_name(&rest);
        result = descend(top, parent, name, following ? ACCESSPERMS : UNFINISHED_MODE);
        if (result == 0)
            result = backing_sync_directory(parent->dir.fd);
        discard(parent);
        name = following;
    }
    return conclude_opening(top, source, result);
}

int folder_open(struct folder **child, const struct folder *parent,
                const struct source_entry *source)
{
    return conclude_opening(child, source, descend(child, parent, source->name, UNFINISHED_MODE));
}

struct folder *folder_hold(struct folder *folder)
{
    folder->references++;
    return folder;
}

static int copy_metadata(const struct folder *folder)
{
    AUTO_CLOSE int fd = backing_reopen_directory(folder->dir.fd);
    if (fd < 0)
        return fd;
    const struct metadata metadata = {
        .vault = folder->dir.vault,
        .source = {folder->source_fd, NULL},
        .status = &folder->status,
        .stored = {fd, NULL},
        .may_have_inherited = folder->passes_on_acl,
    };
    int result = metadata_copy(&metadata);
    return result == 0 && folder->run->request->verify ? metadata_check_attributes(&metadata)
                                                       : result;
}

static void finish(const struct folder *folder)
{
    struct stat now;
    /* What came into the source after it was listed has been missed. */
    if (fstat(folder->source_fd, &now) < 0 || !source_is_unchanged(&folder->status, &now))
        run_report(folder->run, IMPORT_CHANGED, folder->path, 0);
    int result = folder->takes_metadata ? copy_metadata(folder) : 0;
    if (result < 0)
        run_report(folder->run, IMPORT_METADATA, folder->path, result);
    if (!folder->syncs_in_bulk || ++folder->run->bulk_folders <= SINGLE_SYNCS_MAX)
        run_stop(folder->run, backing_sync_directory(folder->dir.fd));
}

void folder_release(struct folder *folder)
{
    if (--folder->references > 0)
        return;
    if (run_error(folder->run) == 0)
        finish(folder);
    discard(folder);
}

int folder_reopen(const struct run *run, const char *stored_path)
{
    const int flags = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
    AUTO_FREE char *path = strdup(stored_path);
    char *rest = path;
    int fd = path ? errno_result(openat(run->root_fd, ".", flags)) : -ENOMEM;
    for (const char *name; fd >= 0 && (name = next_name(&rest));) {
        AUTO_CLOSE int parent = fd;
        fd = errno_result(openat(parent, name, flags));
    }
    return fd;
}
