/* From the options that say how to unlock, or a prompt, to an unlocked vault. */
#pragma once

#include "fs/vault/unlock.h"

/* NULL where not given. With identity, passfile or extpass gives the passphrase of a sealed key
 * file. With none of them, the passphrase comes from the terminal or standard input. */
struct credential_options {
    const char *passfile;
    const char *extpass;
    const char *identity;
    const char *write_key;
};

/* Checks the folder before it asks for anything. flags are those of enum vault_flag. Options
 * that exclude each other give STATUS_USAGE. */
struct vault *credential_unlock(const char *path, const struct credential_options *options,
                                unsigned flags, struct problem *problem);
