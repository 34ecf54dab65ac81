#include "fs/mount/crash_safety.h"

#include <fcntl.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "fs/cli/mount_table.h"
#include "fs/mount/dir_cache.h"
#include "fs/mount/open_file.h"
#include "fs/store/durability.h"
#include "fs/util/cleanup.h"
#include "fs/vault/content/log/crash_log.h"
#include "fs/vault/content/recovery.h"

/* These replace a whole file when it is closed. No block is torn there, and each sync of a log
 * would upload it. */
static const char *const uploading_types[] = {"fuse.rclone", "fuse.s3fs", "fuse.gcsfuse"};

static bool uploads_whole_files(int root_fd)
{
    struct stat root;
    AUTO_MOUNT_TABLE struct mount_table table = {0};
    if (fstat(root_fd, &root) < 0 || !mount_table_read(&table, &(struct problem){0}))
        return false;
    for (size_t i = 0; i < table.count; i++) {
        for (size_t type = 0; type < ARRAY_LENGTH(uploading_types); type++) {
            if (table.entries[i].device == root.st_dev &&
                strcmp(table.entries[i].type, uploading_types[type]) == 0)
                return true;
        }
    }
    return false;
}

bool crash_safety_start(struct mount *mount, const struct mount_options *options,
                        struct problem *problem)
{
    mount->syncs_changes = options->sync;
    mount->syncs_directories = options->sync || options->dirsync;
    if (options->read_only)
        return true;
    /* What cannot be mended now is read through the log. */
    if (vault_is_writable(mount->vault))
        (void)recovery_run(mount->vault, mount->store.is_local);
    struct crash_log_settings settings = {.root_fd = vault_root_fd(mount->vault),
                                          .store_is_local = mount->store.is_local,
                                          .is_shared = options->shared};
    if (options->no_log || (!mount->store.is_local && uploads_whole_files(settings.root_fd)))
        return true;
    mount->content.log = crash_log_start(settings);
    return mount->content.log || fail(problem, STATUS_FAILED, "cannot start the crash log");
}

bool crash_safety_stop(struct mount *mount, struct problem *problem)
{
    return crash_log_stop(mount->content.log) ||
           fail(problem, STATUS_FAILED,
                "%s: the store did not take all that was written; it is kept in the crash log, so "
                "make room or check the disk, and mount the vault again",
                vault_path(mount->vault));
}

void crash_safety_correct_status(struct mount *mount, struct node *node, struct stat *status)
{
    crash_log_correct_status(mount->content.log, status);
    struct location location;
    if (!recovery_may_concern(mount->vault, status) || locate(mount, &location, node) < 0)
        return;
    if (location.open)
        content_correct_status(location.open->content, status);
    else
        recovery_correct_status(mount->vault, location.place, status);
    location_release(mount, &location);
}

int crash_safety_after_making(struct mount *mount, const struct child *child, int result)
{
    return result < 0 || !mount->syncs_directories ? result
                                                   : backing_sync_directory(child->cached->dir.fd);
}

int crash_safety_after_naming(struct mount *mount, const struct child *child, int result)
{
    crash_log_note_metadata(mount->content.log);
    crash_log_drop_deleted(mount->content.log);
    return crash_safety_after_making(mount, child, result);
}

/* Links and devices cannot be opened for a sync. Their directory's comes closest. */
static int sync_located(const struct location *location)
{
    struct place place = location->place;
    if (location->open)
        return content_sync(location->open->content, false);
    if (S_ISREG(location->status.st_mode)) {
        struct stat status;
        AUTO_CLOSE int fd = backing_open_file(place, O_RDONLY, &status);
        return fd < 0 ? fd : backing_sync(fd, false);
    }
    if (!S_ISDIR(location->status.st_mode) || !place.name)
        return place.name || S_ISDIR(location->status.st_mode) ? backing_sync_directory(place.fd)
                                                               : 0;
    AUTO_CLOSE int fd = openat(place.fd, place.name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    return fd < 0 ? -errno : backing_sync_directory(fd);
}

int crash_safety_after_setting(struct mount *mount, struct node *node, int result)
{
    crash_log_note_metadata(mount->content.log);
    struct location location;
    if (result < 0 || !(S_ISDIR(node->type) ? mount->syncs_directories : mount->syncs_changes) ||
        locate(mount, &location, node) < 0)
        return result;
    result = sync_located(&location);
    location_release(mount, &location);
    return result;
}
