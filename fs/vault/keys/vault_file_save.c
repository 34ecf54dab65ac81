#include "fs/vault/keys/vault_file_save.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/xattr.h>

#include "fs/store/backing.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/folder_scan.h"
#include "fs/util/timed_flock.h"
#include "fs/util/unique_name.h"
#include "fs/util/whole_io.h"
#include "fs/vault/keys/vault.h"

#define LOCK_WAIT_MILLISECONDS 120000
#define DRAFT_PREFIX VAULT_TEMPORARY_PREFIX "vault."
#define ACL_ATTRIBUTE "system.posix_acl_access"

static int open_lock_file(int root_fd)
{
    const int flags = O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY;
    /* NFS locks only what is open for writing. Every user of a shared folder must be able to. */
    int fd = openat(root_fd, VAULT_LOCK_NAME, flags | O_RDWR | O_EXCL, 0666);
    if (fd >= 0) {
        (void)fchmod(fd, 0666);
        return fd;
    }
    if (errno != EEXIST)
        return -errno;
    fd = openat(root_fd, VAULT_LOCK_NAME, (flags & ~O_CREAT) | O_RDWR);
    /* It has just been deleted, or just been made and does not have its mode yet. */
    if (fd < 0 && (errno == ENOENT || errno == ESTALE || errno == EACCES))
        return -EAGAIN;
    return errno_result(fd);
}

/* Whether the lock file still has its name. Each holder deletes the file when it is done, so a lock
 * on a deleted one keeps nobody out. */
static bool still_named(int root_fd, int lock_fd)
{
    struct stat held;
    struct stat named;
    if (fstat(lock_fd, &held) < 0 ||
        fstatat(root_fd, VAULT_LOCK_NAME, &named, AT_SYMLINK_NOFOLLOW) < 0)
        return false;
    return held.st_ino == named.st_ino ||
           (held.st_nlink > 0 && backing_number_wavers((struct place){lock_fd, NULL}));
}

int vault_file_lock(int root_fd, const char *folder, struct problem *problem)
{
    int64_t deadline = clock_milliseconds() + LOCK_WAIT_MILLISECONDS;
    while (clock_milliseconds() < deadline) {
        AUTO_CLOSE int fd = open_lock_file(root_fd);
        if (fd != -EAGAIN &&
            !check_result(problem, fd, "cannot create %s/" VAULT_LOCK_NAME, folder))
            return -1;
        if (fd >= 0 && flock_before(fd, LOCK_EX, deadline) && still_named(root_fd, fd))
            return take_descriptor(&fd);
        sleep_milliseconds(1);
    }
    fail(problem, STATUS_BUSY,
         "another program is changing the keys of %s; try again, or delete its " VAULT_LOCK_NAME
         " if none is",
         folder);
    return -1;
}

void vault_file_unlock(int root_fd, int lock_fd)
{
    if (lock_fd < 0)
        return;
    (void)unlinkat(root_fd, VAULT_LOCK_NAME, 0);
    close(lock_fd);
}

/* Best effort, as the store may have no owners, and only root can give a file away. */
static void copy_access(int fd, const struct loaded_vault_file *old)
{
    if (fchown(fd, old->status.st_uid, old->status.st_gid) < 0)
        (void)!fchown(fd, (uid_t)-1, old->status.st_gid);
    (void)fchmod(fd, old->status.st_mode & ACCESSPERMS);
    char acl[4096];
    ssize_t size = fgetxattr(old->fd, ACL_ATTRIBUTE, acl, sizeof acl);
    if (size > 0)
        (void)fsetxattr(fd, ACL_ATTRIBUTE, acl, (size_t)size, 0);
}

/* Private, unless the folder is one that others write to. */
static mode_t first_mode(int root_fd)
{
    struct stat folder;
    if (fstat(root_fd, &folder) < 0)
        return 0600;
    return 0600 | (folder.st_mode & S_IWGRP ? S_IRGRP : 0) |
           (folder.st_mode & S_IWOTH ? S_IROTH : 0);
}

static int write_draft(int root_fd, const char *name, struct span bytes,
                       const struct loaded_vault_file *old)
{
    AUTO_CLOSE int fd = openat(root_fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    int result = fd < 0 ? -errno : write_fully(fd, bytes.data, bytes.size);
    if (result < 0)
        return result;
    if (old)
        copy_access(fd, old);
    else
        (void)fchmod(fd, first_mode(root_fd));
    return fsync_and_close(&fd);
}

/* A sync client, or a machine that our lock does not reach, may have written its own. */
static bool still_in_place(int root_fd, const char *folder, const struct loaded_vault_file *old,
                           struct problem *problem)
{
    AUTO_LOADED_VAULT_FILE struct loaded_vault_file now = LOADED_VAULT_FILE_CLOSED;
    if (!vault_file_load(&now, root_fd, folder, problem))
        return false;
    if (now.file.head_size == old->file.head_size &&
        memcmp(now.head, old->head, now.file.head_size) == 0)
        return true;
    return fail(problem, STATUS_BUSY,
                "%s was replaced meanwhile, so nothing was changed; try again", old->path);
}

static bool delete_abandoned_draft(const char *name, void *root_fd)
{
    if (strncmp(name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) == 0)
        (void)unlinkat(*(int *)root_fd, name, 0);
    return true;
}

static bool fail_to_write(const char *folder, int result, struct problem *problem)
{
    return fail(problem, STATUS_FAILED,
                "cannot write %s/" VAULT_FILE_NAME ": %s; nothing was changed", folder,
                strerror(-result));
}

static bool put_in_place(int root_fd, const char *folder, const char *draft, struct span bytes,
                         const struct loaded_vault_file *old, struct problem *problem)
{
    int result = write_draft(root_fd, draft, bytes, old);
    if (result < 0)
        return fail_to_write(folder, result, problem);
    if (old && !still_in_place(root_fd, folder, old, problem))
        return false;
    return renameat(root_fd, draft, root_fd, VAULT_FILE_NAME) == 0 ||
           fail_to_write(folder, -errno, problem);
}

bool vault_file_save(int root_fd, const char *folder, const struct keyring *keyring,
                     const struct loaded_vault_file *old, struct problem *problem)
{
    size_t size;
    AUTO_FREE uint8_t *bytes = vault_file_seal(&size, keyring);
    AUTO_FREE char *draft = unique_name(DRAFT_PREFIX);
    if (!bytes || !draft)
        return fail(problem, STATUS_FAILED,
                    "cannot seal the keyring: out of memory, or a public key is not valid");
    (void)scan_folder(root_fd, delete_abandoned_draft, &root_fd);
    if (!put_in_place(root_fd, folder, draft, (struct span){bytes, size}, old, problem)) {
        (void)unlinkat(root_fd, draft, 0);
        return false;
    }
    return check_result(problem, fsync_if_supported(root_fd),
                        "%s has changed, but may not be on the disk", folder);
}
