/* The plaintext of the sealed keyring. The vault id, the name limit, the sealed seeds and the
 * public keys lie elsewhere in the vault file. */
#pragma once

#include "crypto/format/keyring.h"

size_t keyring_encoded_size(const struct keyring *keyring);
void keyring_encode(uint8_t *bytes, const struct keyring *keyring);

/* Into an empty keyring. */
enum verdict keyring_decode(struct keyring *keyring, const uint8_t *bytes, size_t size);
