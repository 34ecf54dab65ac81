/* Cheap vaults for unit tests. Each call fails the test if it cannot do its job. */
#pragma once

#include "fs/vault/content/content.h"
#include "fs/vault/keys/vault.h"

#define SCRATCH_PASSPHRASE "scratch"

/* Makes an empty temporary folder and gives its path. The second deletes it with all it holds. */
void scratch_folder_make(char *path, size_t size);
void scratch_folder_delete(const char *path);

/* Creates a vault with one passphrase member in a new temporary folder, and opens it. It takes a
 * few key expansions, so share it between tests. name_max is the store's limit, or 0 to probe.
 * XDG_STATE_HOME is pointed at a folder beside it. */
struct vault *scratch_vault_new(size_t name_max);

/* The same, in a given format instead of the latest. */
struct vault *scratch_vault_of_format(size_t name_max, unsigned format);

/* Opens it a second time, with a write key. End that with vault_close(). */
struct vault *scratch_vault_write_only(struct vault *vault);

/* The vault's one stored file, made if it is missing. End it with content_free(). */
struct content *scratch_file_open(struct content_settings settings);
void scratch_file_delete(struct vault *vault);

/* Writes seeded bytes to one range of the file and of a plain model of it. */
void scratch_file_write(struct content *content, uint8_t *model, size_t offset, size_t size);

/* Closes the vault and deletes its folder. */
void scratch_vault_delete(struct vault *vault);
