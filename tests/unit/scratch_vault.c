#include "tests/unit/scratch_vault.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "crypto/format/write_key.h"
#include "fs/vault/keys/change.h"
#include "fs/vault/keys/create.h"
#include "tests/unit/seeded.h"

#include <cmocka.h>

#define STORED_NAME "stored"

static const struct span passphrase = {SCRATCH_PASSPHRASE, sizeof SCRATCH_PASSPHRASE - 1};

void scratch_folder_make(char *path, size_t size)
{
    const char *base = getenv("TMPDIR");
    (void)snprintf(path, size, "%s/pcafs-test-XXXXXX", base ? base : "/tmp");
    assert_non_null(mkdtemp(path));
}

struct vault *scratch_vault_new(size_t name_max)
{
    return scratch_vault_of_format(name_max, VAULT_FORMAT_MAX);
}

struct vault *scratch_vault_of_format(size_t name_max, unsigned format)
{
    char folder[PATH_MAX / 2];
    scratch_folder_make(folder, sizeof folder);
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/state", folder);
    assert_int_equal(setenv("XDG_STATE_HOME", path, 1), 0);
    (void)snprintf(path, sizeof path, "%s/vault", folder);

    struct problem problem = {0};
    struct new_member *member =
        new_member_with_passphrase("owner", passphrase, KDF_COST_TEST, &problem);
    struct vault *vault = NULL;
    if (member && vault_create(path, &member, 1, name_max, format, &problem))
        vault = vault_open(path, &(struct vault_key){.passphrase = passphrase}, 0, &problem);
    new_member_free(member);
    assert_string_equal(problem.text, "");
    assert_non_null(vault);
    return vault;
}

struct vault *scratch_vault_write_only(struct vault *vault)
{
    struct problem problem = {0};
    struct keyring *keyring = vault_read_keyring(vault, &problem);
    assert_non_null(keyring);
    struct write_key *key = write_key_new(keyring);
    assert_non_null(key);
    struct vault *write_only =
        vault_open(vault_path(vault), &(struct vault_key){.write_key = key}, 0, &problem);
    secret_free(key);
    keyring_free(keyring);
    assert_non_null(write_only);
    return write_only;
}

struct content *scratch_file_open(struct content_settings settings)
{
    struct stat status;
    int fd = openat(vault_root_fd(settings.vault), STORED_NAME, O_RDWR | O_CREAT, 0600);
    assert_int_equal(fstat(fd, &status), 0);
    struct content *opened = content_new(&settings, fd, (uint64_t)status.st_size);
    assert_non_null(opened);
    return opened;
}

void scratch_file_delete(struct vault *vault)
{
    (void)unlinkat(vault_root_fd(vault), STORED_NAME, 0);
}

void scratch_file_write(struct content *content, uint8_t *model, size_t offset, size_t size)
{
    seeded_bytes(model + offset, size);
    assert_int_equal(content_write(content, model + offset, size, offset), 0);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

void scratch_folder_delete(const char *path)
{
    assert_int_equal(nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS), 0);
}

void scratch_vault_delete(struct vault *vault)
{
    char folder[PATH_MAX];
    (void)snprintf(folder, sizeof folder, "%s/", vault_path(vault));
    folder[strlen(folder) - strlen("/vault/")] = '\0';
    vault_close(vault);
    scratch_folder_delete(folder);
}
