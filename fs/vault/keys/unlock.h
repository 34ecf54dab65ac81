/* From a folder and a key to an unlocked vault. */
#pragma once

#include "crypto/base/shake.h"
#include "fs/util/problem.h"
#include "fs/vault/keys/vault.h"

struct identity;
struct loaded_vault_file;
struct write_key;

/* Exactly one of these is set. The caller keeps it, and may wipe it once the vault is open. */
struct vault_key {
    struct span passphrase;
    const uint8_t *identity_seed;
    const struct write_key *write_key;
};

/* A vault file is outdated if it is older than, or unrelated to, one that this machine has seen.
 * It still opens, with a warning, but vault_is_writable() is false. */
enum vault_flag {
    /* Gets ready to create files at once, as a mount should. */
    VAULT_WILL_WRITE = 1,
    /* Fails with STATUS_OUTDATED under an outdated vault file. */
    VAULT_MUST_WRITE = 2,
    /* --accept-vault: makes this vault file the one that the machine remembers. It also opens,
     * read-only, one that is damaged only in its members' public keys. */
    VAULT_ACCEPT = 4,
    /* No warning of an outdated vault file or a conflict copy, as a merge is to mend both. */
    VAULT_WILL_MERGE = 8,
};

/* All that can be checked without a key. */
bool vault_check(const char *path, unsigned flags, struct problem *problem);

/* Leaves no thread running. Memory locks do not survive fork(), so a daemon forks first. */
struct vault *vault_open(const char *path, const struct vault_key *key, unsigned flags,
                         struct problem *problem);

/* The identity that a passphrase or seed gives. A seed is not yet checked against the file. */
struct identity *vault_key_identity(const struct vault_key *key,
                                    const struct loaded_vault_file *stored,
                                    struct problem *problem);
