/* What it takes to write to a vault, and nothing that reads content. See docs/format.md. */
#pragma once

#include "crypto/format/keyring.h"

/* Its bytes are its stored form. */
struct write_key {
    uint8_t vault_id[VAULT_ID_SIZE];
    uint8_t generation[4];
    struct mark mark;
    uint8_t name_secret[NAME_SECRET_SIZE];
    uint8_t generation_secret[GENERATION_SECRET_SIZE];
    struct public_key public_key;
};

/* Makes the write key of the newest generation, for secret_free(). It runs a McEliece key
 * generation, in constant time. NULL if memory or OpenSSL fails. */
struct write_key *write_key_new(const struct keyring *keyring);
