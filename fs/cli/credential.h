/* From the options that say how to unlock, or a prompt, to an unlocked vault. */
#pragma once

#include "fs/cli/passphrase.h"
#include "fs/vault/keys/unlock.h"

/* NULL where not given. With identity, passfile or extpass gives the passphrase of a sealed key
 * file. With none of them, the passphrase comes from the terminal or standard input. */
struct credential_options {
    const char *passfile;
    const char *extpass;
    const char *identity;
    const char *write_key;
};

/* Rows for a table of struct option_spec: the three ways of a member, and --accept-vault. */
// clang-format off
#define CREDENTIAL_OPTIONS(options)                                              \
    {.name = "passfile", .shown = "FILE", .value = &(options)->passfile,         \
     .help = "take the passphrase from the first line of FILE"},                 \
    {.name = "extpass", .shown = "COMMAND", .value = &(options)->extpass,        \
     .help = "take the passphrase from a shell command's output"},               \
    {.name = "identity", .shown = "FILE", .value = &(options)->identity,         \
     .help = "unlock with a secret key or a recovery key"}
#define ACCEPT_VAULT_OPTION(accept)                                              \
    {.name = "accept-vault", .flag = (accept),                                   \
     .help = "trust a vault file that is older than, or unrelated to, the last seen"}
// clang-format on

/* Checks the folder before it asks for anything. flags are those of enum vault_flag. Options
 * that exclude each other give STATUS_USAGE. */
struct vault *credential_unlock(const char *path, const struct credential_options *options,
                                unsigned flags, struct problem *problem);

typedef bool key_user(const struct vault_key *key, void *context, struct problem *problem);

/* Reads the key that the options name, hands it to use, and wipes it. A passphrase that is a
 * recovery key is tried as both. */
bool credential_use(const struct credential_options *options, const char *prompt, key_user *use,
                    void *context, struct problem *problem);
