#include "keytool/keys/warnings.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/cli/question.h"
#include "fs/cli/status_socket.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/util/whole_io.h"

static bool is_vault(const char *path)
{
    AUTO_CLOSE int fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    return fd >= 0 && faccessat(fd, VAULT_FILE_NAME, F_OK, 0) == 0;
}

/* For free(), or NULL. The folder need not exist, but its parent must. */
static char *enclosing_vault(const char *folder)
{
    AUTO_FREE char *parent = parent_of(folder);
    char *path = realpath(folder, NULL);
    if (!path && parent)
        path = realpath(parent, NULL);
    while (path && !is_vault(path)) {
        char *slash = strrchr(path, '/');
        if (!slash) {
            free(path);
            return NULL;
        }
        *slash = '\0';
    }
    return path;
}

bool confirm_if_inside_vault(const char *folder, struct problem *problem)
{
    AUTO_FREE char *outer = enclosing_vault(folder);
    if (!outer)
        return true;
    log_line("warning: %s is inside the vault %s, where only that vault's own files belong", folder,
             outer);
    return !isatty(STDIN_FILENO) || !isatty(STDERR_FILENO) ||
           question_ask("Create it there anyway?", false) ||
           fail(problem, STATUS_FAILED, "nothing was created; choose a folder outside %s", outer);
}

static void warn_of_mount(const struct mount_entry *entry, const struct vault *vault,
                          const uint8_t key_hash[HASH_SIZE], bool rotates)
{
    struct status_connection connection;
    if (status_socket_connect(&connection, entry))
        close(connection.fd);
    const struct mount_report *report = &connection.report;
    if (!connection.has_report) {
        if (strcmp(entry->source, vault_path(vault)) == 0)
            log_line("warning: the mount on %s will turn read-only if it has the old passphrase or "
                     "a write key; then mount it again",
                     entry->mount_point);
        return;
    }
    if (report->is_read_only || strcmp(report->vault, vault_path(vault)) != 0)
        return;
    if (report->has_write_key && rotates)
        log_line(
            "warning: the mount on %s will turn read-only; mount it again with a new write key",
            entry->mount_point);
    if (!report->has_write_key && memcmp(report->key_hash, key_hash, HASH_SIZE) == 0)
        log_line("warning: the mount on %s will turn read-only%s; mount it again with the new "
                 "passphrase",
                 entry->mount_point, rotates ? "" : " at the next rotation");
}

void warn_of_mounts_losing_key(const struct vault *vault, const uint8_t key_hash[HASH_SIZE],
                               bool rotates)
{
    AUTO_MOUNT_TABLE struct mount_table table = {0};
    if (!mount_table_read(&table, &(struct problem){0}))
        return;
    for (size_t i = 0; i < table.count; i++) {
        const struct mount_entry *entry = &table.entries[i];
        if (mount_entry_is_fuse(entry) && !mount_entry_has_flag(entry, "ro"))
            warn_of_mount(entry, vault, key_hash, rotates);
    }
}
