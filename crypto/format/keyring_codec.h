/* The plaintext of the sealed keyring. The vault id, the name limit, the sealed seeds and the
 * public keys lie elsewhere in the vault file. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/keyring.h"

/* Whether it can be stored: in format 1, retired generations count against LINEAGE_MAX. */
bool keyring_fits(const struct keyring *keyring);

/* The number of bytes that keyring_encode() writes. */
size_t keyring_encoded_size(const struct keyring *keyring);

/* Writes that many bytes, which are secret, in the keyring's own format. False only if OpenSSL
 * fails, and then some of them are written. */
MUST_CHECK bool keyring_encode(uint8_t *bytes, const struct keyring *keyring);

/* Into an empty keyring, which after a failure is only good for keyring_free(). format is the vault
 * file's. The time depends on counts, numbers and labels, and not on keys. */
MUST_CHECK enum verdict keyring_decode(struct keyring *keyring, unsigned format,
                                       const uint8_t *bytes, size_t size);
