#include "fs/mount/mount_point.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "fs/cli/status_socket.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"

static bool is_within(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    return strncmp(path, folder, length) == 0 &&
           (length == 1 || path[length] == '/' || path[length] == '\0');
}

static bool has_vault_mounted(const char *path)
{
    AUTO_MOUNT_TABLE struct mount_table table = {0};
    const struct mount_entry *entry =
        mount_table_read(&table, &(struct problem){0}) ? mount_table_find(&table, path) : NULL;
    if (!entry || !mount_entry_is_fuse(entry))
        return false;
    if (strcmp(entry->type, PCAFS_MOUNT_TYPE) == 0)
        return true;
    /* Under -o subtype, only the socket shows that a mount is ours. */
    struct status_connection connection;
    if (!status_socket_connect(&connection, entry))
        return false;
    close(connection.fd);
    return true;
}

void mount_point_warn_if_not_empty(const char *path)
{
    DIR *folder = opendir(path);
    if (!folder)
        return;
    const struct dirent *entry;
    while ((entry = readdir(folder)) &&
           (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0))
        continue;
    if (entry)
        log_line("%s is not empty; what it holds is not encrypted, and is hidden while mounted",
                 path);
    closedir(folder);
}

static bool check_folder(const char *path, struct problem *problem)
{
    struct stat status;
    if (stat(path, &status) == 0)
        return S_ISDIR(status.st_mode) ||
               fail(problem, STATUS_BAD_MOUNT_POINT, "mount point %s is not a directory", path);
    if (errno == ENOTCONN)
        return fail(problem, STATUS_BAD_MOUNT_POINT,
                    "mount point %s is left over from a mount that died; run pcafs -u on it", path);
    return fail(problem, STATUS_BAD_MOUNT_POINT, "cannot use mount point %s: %s%s", path,
                strerror(errno), errno == ENOENT ? "; make it with mkdir" : "");
}

static bool check_position(const char *path, const char *vault, struct problem *problem)
{
    if (is_within(path, vault))
        return fail(problem, STATUS_BAD_MOUNT_POINT,
                    "mount point %s is inside the vault; choose a folder outside it", path);
    if (is_within(vault, path))
        return fail(problem, STATUS_BAD_MOUNT_POINT,
                    "mount point %s would hide the vault inside it; choose another folder", path);
    if (has_vault_mounted(path))
        return fail(problem, STATUS_BAD_MOUNT_POINT,
                    "a vault is already mounted on %s; unmount it with pcafs -u", path);
    return true;
}

/* fusermount3 would refuse too, but only after the passphrase was typed. */
static bool check_access(const char *path, struct problem *problem)
{
    return geteuid() == 0 || access(path, W_OK) == 0 ||
           fail(problem, STATUS_BAD_MOUNT_POINT,
                "mount point %s is not writable; choose a folder of your own", path);
}

/* Whether we may open it is for fusermount3 to say. */
static bool check_device(struct problem *problem)
{
    struct stat status;
    return (stat("/dev/fuse", &status) == 0 && S_ISCHR(status.st_mode)) ||
           fail(problem, STATUS_MOUNT_FAILED,
                "there is no /dev/fuse; run modprobe fuse, give the container that device, or "
                "use pcafs-keytool export");
}

char *mount_point_check(const char *path, const char *vault_folder, struct problem *problem)
{
    if (!check_folder(path, problem))
        return NULL;
    AUTO_FREE char *vault = realpath(vault_folder, NULL);
    char *absolute = vault ? realpath(path, NULL) : NULL;
    if (!absolute) {
        fail(problem, STATUS_BAD_MOUNT_POINT, "cannot resolve %s: %s", vault ? path : vault_folder,
             strerror(errno));
        return NULL;
    }
    if (!check_position(absolute, vault, problem) || !check_access(absolute, problem) ||
        !check_device(problem)) {
        free(absolute);
        return NULL;
    }
    return absolute;
}

dev_t mount_point_device(const char *path)
{
    struct statx status;
    if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, 0, &status) < 0)
        return 0;
    return makedev(status.stx_dev_major, status.stx_dev_minor);
}
