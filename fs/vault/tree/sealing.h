/* Choosing the key for a link target or an attribute. Format 1 has them under the name secret, and
 * format 2 under a generation. A capability is under a generation in both. */
#pragma once

#include "crypto/format/generation_keys.h"
#include "fs/vault/keys/vault.h"

/* Stands for a generation's number in what is under the name secret. */
#define UNDER_NAME_SECRET 0

/* It lasts until the callback returns. */
struct sealing_key {
    const struct siv *siv;
    /* NULL for a key from the name secret. */
    const struct generation *generation;
    uint8_t nonce[NAME_NONCE_SIZE];
};

typedef bool sealing_callback(void *context, struct sealing_key *key);

/* Calls seal with the key for new data, and a fresh nonce. -EPERM for a capability under a write
 * key, and the errors of vault_refresh(). */
int sealing_seal(struct vault *vault, enum sealed_kind kind, sealing_callback *seal, void *context);

/* Calls open with each key that may go with the nonce, until it gives true. Fails with
 *   -EBADMSG  if none fits;
 *   -ENOKEY   if the key has been retired, or has not arrived;
 *   -EACCES   for what a write key cannot open: older generations, and capabilities. */
int sealing_open(struct vault *vault, enum sealed_kind kind, const uint8_t nonce[NAME_NONCE_SIZE],
                 sealing_callback *open, void *context);

/* Whether new data would go under a newer key than that of this generation. */
bool sealing_is_old(const struct vault *vault, uint32_t generation);
