/* Copying a vault's tree out, decrypted. */
#pragma once

#include "fs/offline/export_options.h"
#include "fs/offline/scan/finding.h"
#include "fs/vault/keys/vault.h"

/* out_fd is an empty directory, open for reading; its mode is narrowed to that of the vault's root.
 * No symbolic link is followed and nothing is replaced. A file gets its name only once it is
 * complete. What is damaged is reported, and left out unless salvage is set.
 * Gives -ELOOP if the directory turns out to be in a mount of this vault. */
int vault_export(struct vault *vault, int out_fd, const struct export_options *options,
                 struct reporter *reporter, struct tally *tally);
