#include "fs/vault/keys/create.h"

#include <fcntl.h>
#include <string.h>

#include "fs/store/name_probe.h"
#include "fs/store/store_probe.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/util/whole_io.h"
#include "fs/vault/keys/state.h"
#include "fs/vault/keys/vault.h"
#include "fs/vault/keys/vault_file_save.h"

/* These names do not count: a fresh disk has lost+found, and a killed init leaves the others. */
static bool note_occupant(const char *name, void *occupied)
{
    bool harmless = strcmp(name, "lost+found") == 0 || strcmp(name, VAULT_LOCK_NAME) == 0 ||
                    strncmp(name, VAULT_TEMPORARY_PREFIX, strlen(VAULT_TEMPORARY_PREFIX)) == 0;
    *(bool *)occupied = !harmless;
    return harmless;
}

static bool check_empty(int root_fd, const char *path, struct problem *problem)
{
    bool occupied = false;
    if (!check_result(problem, scan_folder(root_fd, note_occupant, &occupied), "cannot list %s",
                      path))
        return false;
    if (!occupied)
        return true;
    bool is_vault = faccessat(root_fd, VAULT_FILE_NAME, F_OK, 0) == 0;
    return fail(problem, STATUS_NOT_EMPTY, "%s is not empty%s; give a new or empty folder", path,
                is_vault ? ": it is a vault already" : "");
}

static bool fail_to_create(const char *path, struct problem *problem)
{
    return fail(problem, errno == ENOTDIR ? STATUS_NOT_EMPTY : STATUS_FAILED,
                "cannot create a vault at %s: %s", path, strerror(errno));
}

static bool parent_is_writable(const char *path)
{
    AUTO_FREE char *parent = parent_of(path);
    return parent && faccessat(AT_FDCWD, parent, W_OK, AT_EACCESS) == 0;
}

bool vault_check_new(const char *path, struct problem *problem)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0)
        return check_empty(fd, path, problem);
    return (errno == ENOENT && path[0] && parent_is_writable(path)) ||
           fail_to_create(path, problem);
}

static bool set_name_limit(struct keyring *keyring, int root_fd, const char *path, size_t name_max,
                           struct problem *problem)
{
    int longest =
        name_max ? (int)name_max : probe_name_max(root_fd, STORE_NAME_MIN, STORE_NAME_MAX);
    if (!check_result(problem, longest, "cannot create a file with a name of %d bytes in %s",
                      STORE_NAME_MIN, path))
        return false;
    keyring->name_limit = (unsigned)((size_t)longest - CONFLICT_SUFFIX_ROOM);
    return true;
}

static bool fill_folder(const char *path, struct keyring *keyring, size_t name_max,
                        struct problem *problem)
{
    AUTO_CLOSE int root_fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root_fd < 0)
        return fail_to_create(path, problem);
    if (!check_empty(root_fd, path, problem))
        return false;
    int lock_fd = vault_file_lock(root_fd, path, problem);
    bool ok = lock_fd >= 0 && check_empty(root_fd, path, problem) &&
              set_name_limit(keyring, root_fd, path, name_max, problem) &&
              store_probe(root_fd, path, keyring->name_limit + CONFLICT_SUFFIX_ROOM, problem);
    if (ok && !vault_file_save(root_fd, path, keyring, NULL, problem)) {
        (void)unlinkat(root_fd, VAULT_FILE_NAME, 0);
        ok = false;
    }
    vault_file_unlock(root_fd, lock_fd);
    return ok;
}

static bool make_folder(const char *path, struct keyring *keyring, size_t name_max,
                        struct problem *problem)
{
    if (mkdir(path, 0700) < 0)
        return errno == EEXIST ? fill_folder(path, keyring, name_max, problem)
                               : fail_to_create(path, problem);
    bool ok = check_result(problem, fsync_parent(path), "cannot create a vault at %s", path) &&
              fill_folder(path, keyring, name_max, problem);
    if (!ok)
        (void)rmdir(path);
    return ok;
}

static void remember(const char *path, const struct keyring *keyring)
{
    AUTO_FREE char *absolute = realpath(path, NULL);
    AUTO_CLOSE int state_fd = state_folder_open();
    struct vault_version version = {.state_fd = state_fd};
    if (absolute && vault_location_make(&version.location, path, absolute) &&
        version_of_keyring(&version, keyring))
        state_start(&version);
}

bool vault_create(const char *path, struct new_member *const *members, size_t member_count,
                  size_t name_max, unsigned format, struct problem *problem)
{
    struct keyring *keyring = keyring_new(format);
    if (!keyring)
        return fail(problem, STATUS_FAILED, "cannot make the keys: out of memory");
    bool ok = true;
    for (size_t i = 0; ok && i < member_count; i++)
        ok = members_add(keyring, members[i], NULL, problem);
    ok = ok && make_folder(path, keyring, name_max, problem);
    if (ok)
        remember(path, keyring);
    keyring_free(keyring);
    return ok;
}
