#include "fs/vault/keys/vault_file_load.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"
#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"

/* Without O_NONBLOCK, a FIFO in its place would hang us. */
#define OPEN_FLAGS (O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)

int vault_folder_open(const char *path, struct problem *problem)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 && (errno == ENOENT || errno == ENOTDIR))
        fail(problem, STATUS_NOT_A_VAULT, "%s is not a vault: %s; pcafs-keytool init creates one",
             path, errno == ENOENT ? "there is no such folder" : "it is not a folder");
    else if (fd < 0)
        fail(problem, STATUS_FAILED, "cannot open %s: %s", path, strerror(errno));
    return fd;
}

bool loaded_vault_file_report(const struct loaded_vault_file *stored, enum verdict verdict,
                              struct problem *problem)
{
    const char *path = stored->path;
    switch (verdict) {
    case VERDICT_OK:
        return true;
    case VERDICT_FOREIGN:
        return fail(problem, STATUS_NOT_A_VAULT,
                    "%s is not a vault file; if it was one, restore it from a backup", path);
    case VERDICT_NEWER:
        return fail(problem, STATUS_NEWER_FORMAT, "%s is of a newer format; upgrade pcafs", path);
    case VERDICT_CUT_OFF:
        return fail(problem, STATUS_VAULT_DAMAGED,
                    "%s is damaged: it is cut off; let its copying finish, or restore it from a "
                    "backup",
                    path);
    case VERDICT_DAMAGED:
        return fail(problem, STATUS_VAULT_DAMAGED, "%s is damaged; restore it from a backup", path);
    case VERDICT_OVER_LIMIT:
        return fail(problem, STATUS_VAULT_DAMAGED,
                    "%s is damaged: it is past the limits on size or passphrase cost; restore it "
                    "from a backup",
                    path);
    case VERDICT_WRONG_KEY:
        return fail(problem, STATUS_WRONG_KEY, "wrong key: it is not a member's key in %s", path);
    case VERDICT_FAILED:
        break;
    }
    return fail(problem, STATUS_FAILED, "cannot open %s: out of memory", path);
}

static bool fail_to_read(const struct loaded_vault_file *stored, long result,
                         struct problem *problem)
{
    return check_result(problem, result, "cannot read %s", stored->path);
}

static bool read_part(const struct loaded_vault_file *stored, uint8_t *bytes, size_t size,
                      uint64_t offset, struct problem *problem)
{
    if (!bytes)
        return loaded_vault_file_report(stored, VERDICT_FAILED, problem);
    if (lseek(stored->fd, (off_t)offset, SEEK_SET) < 0)
        return fail_to_read(stored, -errno, problem);
    ssize_t count = read_fully(stored->fd, bytes, size);
    if (count < 0)
        return fail_to_read(stored, count, problem);
    return (size_t)count == size || loaded_vault_file_report(stored, VERDICT_CUT_OFF, problem);
}

static bool fail_as_irregular(const struct loaded_vault_file *stored, struct problem *problem)
{
    return fail(problem, STATUS_NOT_A_VAULT, "%s is not a vault file: it is not a regular file",
                stored->path);
}

static bool read_head(struct loaded_vault_file *stored, struct problem *problem)
{
    if (stored->fd < 0 || fstat(stored->fd, &stored->status) < 0)
        return fail_to_read(stored, -errno, problem);
    if (!S_ISREG(stored->status.st_mode))
        return fail_as_irregular(stored, problem);
    uint8_t fixed[VAULT_FILE_FIXED_SIZE];
    ssize_t count = read_fully(stored->fd, fixed, sizeof fixed);
    if (count < 0)
        return fail_to_read(stored, count, problem);
    size_t size = 0;
    if (!loaded_vault_file_report(stored, vault_file_head_size(&size, fixed, (size_t)count),
                                  problem))
        return false;
    stored->head = malloc(size);
    return read_part(stored, stored->head, size, 0, problem) &&
           loaded_vault_file_report(stored, vault_file_parse(&stored->file, stored->head, size),
                                    problem);
}

bool vault_file_load(struct loaded_vault_file *stored, int root_fd, const char *folder,
                     struct problem *problem)
{
    if (asprintf(&stored->path, "%s/" VAULT_FILE_NAME, folder) < 0) {
        stored->path = NULL;
        return fail(problem, STATUS_FAILED, "out of memory");
    }
    stored->fd = backing_open((struct place){root_fd, VAULT_FILE_NAME}, O_RDONLY);
    if (stored->fd < 0)
        errno = -take_descriptor(&stored->fd);
    if (stored->fd < 0 && errno == ENOENT)
        return fail(problem, STATUS_NOT_A_VAULT,
                    "%s is not a vault: it has no " VAULT_FILE_NAME
                    "; restore that file, or create a vault with pcafs-keytool init",
                    folder);
    if (stored->fd < 0 && (errno == ELOOP || errno == ENXIO))
        return fail_as_irregular(stored, problem);
    return read_head(stored, problem);
}

bool vault_file_load_copy(struct loaded_vault_file *stored, const char *path,
                          struct problem *problem)
{
    stored->path = strdup(path);
    if (!stored->path)
        return fail(problem, STATUS_FAILED, "out of memory");
    stored->fd = open(path, OPEN_FLAGS);
    return read_head(stored, problem);
}

void loaded_vault_file_close(struct loaded_vault_file *stored)
{
    cleanup_descriptor(&stored->fd);
    free(stored->path);
    free(stored->head);
    *stored = (struct loaded_vault_file)LOADED_VAULT_FILE_CLOSED;
}

static bool fail_behind_head(const struct loaded_vault_file *stored, const char *how,
                             struct problem *problem)
{
    return fail(problem, STATUS_VAULT_DAMAGED,
                "%s is damaged: %s; restore it from a backup, or rescue the files with "
                "--accept-vault",
                stored->path, how);
}

static bool check_key(const struct loaded_vault_file *stored, const struct vault_entry *entry,
                      uint8_t *sealed, struct problem *problem)
{
    if (!read_part(stored, sealed, entry->key_size, entry->key_offset, problem))
        return false;
    enum verdict verdict = vault_entry_check_key(entry, sealed);
    if (verdict == VERDICT_DAMAGED)
        return fail_behind_head(stored, "a member's public key has changed", problem);
    return loaded_vault_file_report(stored, verdict, problem);
}

bool loaded_vault_file_check_keys(const struct loaded_vault_file *stored, struct problem *problem)
{
    const struct vault_file *file = &stored->file;
    uint64_t size = (uint64_t)stored->status.st_size;
    if (size != file->size)
        return fail_behind_head(stored, size < file->size ? "it is cut off" : "it is too long",
                                problem);
    uint8_t *sealed = malloc(SEALED_KEY_MAX);
    bool ok = true;
    for (size_t i = 0; ok && i < file->member_count; i++)
        ok = check_key(stored, &file->entries[i], sealed, problem);
    free(sealed);
    return ok;
}

static bool load_public_keys(const struct loaded_vault_file *stored, struct keyring *keyring,
                             const uint8_t file_key[SLOT_KEY_SIZE], struct problem *problem)
{
    uint8_t *sealed = malloc(SEALED_KEY_MAX);
    bool ok = true;
    for (size_t i = 0; ok && i < keyring->member_count; i++) {
        const struct vault_entry *entry = &stored->file.entries[i];
        struct member *member = &keyring->members[i];
        ok = read_part(stored, sealed, entry->key_size, entry->key_offset, problem) &&
             loaded_vault_file_report(stored, vault_file_open_key(member, entry, sealed, file_key),
                                      problem);
    }
    free(sealed);
    return ok;
}

struct keyring *loaded_vault_file_unseal(const struct loaded_vault_file *stored,
                                         const struct identity *identity, bool with_public_keys,
                                         struct problem *problem)
{
    struct keyring *keyring = keyring_alloc();
    if (!keyring) {
        loaded_vault_file_report(stored, VERDICT_FAILED, problem);
        return NULL;
    }
    uint8_t file_key[SLOT_KEY_SIZE];
    enum verdict verdict = vault_file_find_key(file_key, &stored->file, identity);
    if (verdict == VERDICT_OK)
        verdict = vault_file_open(keyring, &stored->file, file_key);
    if (!loaded_vault_file_report(stored, verdict, problem) ||
        (with_public_keys && !load_public_keys(stored, keyring, file_key, problem))) {
        keyring_free(keyring);
        keyring = NULL;
    }
    secret_wipe(file_key, sizeof file_key);
    return keyring;
}

void vault_file_status(struct stat *status, int root_fd)
{
    if (fstatat(root_fd, VAULT_FILE_NAME, status, AT_SYMLINK_NOFOLLOW) < 0)
        *status = (struct stat){0};
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

bool status_unchanged(int root_fd, const struct stat *a, const struct stat *b)
{
    return a->st_size == b->st_size && same_time(a->st_mtim, b->st_mtim) &&
           same_time(a->st_ctim, b->st_ctim) &&
           (a->st_ino == b->st_ino ||
            backing_number_wavers((struct place){root_fd, VAULT_FILE_NAME}));
}
