/* From a folder and a key to an unlocked vault. */
#pragma once

#include "crypto/base/shake.h"
#include "fs/vault/problem.h"
#include "fs/vault/vault.h"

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
    /* Makes this vault file the one that the machine remembers: --accept-vault. */
    VAULT_ACCEPT = 4,
};

/* All that can be checked without a key. */
bool vault_check(const char *path, struct problem *problem);

/* Starts no thread. Memory locks do not survive fork(), so a daemon forks first. */
struct vault *vault_open(const char *path, const struct vault_key *key, unsigned flags,
                         struct problem *problem);
