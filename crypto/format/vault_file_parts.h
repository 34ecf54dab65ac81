/* What reading and writing the vault file have in common. Keys are handled in constant time. An
 * output may overlap an input. The functions that return bool are false only if OpenSSL fails, and
 * their output is then undefined. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/vault_file.h"

#define VAULT_SLOT_LABEL "pcafs 1 vault slot"
#define ENTRY_FIXED_SIZE ((size_t)(2 + 2 + 4 + HASH_SIZE))
#define SEALED_KEY_SIZE (SIV_TAG_SIZE + sizeof(struct public_key))

/* The writer tag and the checksum. */
#define TRAILER_SIZE ((size_t)2 * HASH_SIZE)

/* The size of a slot, with its sealed seed if it has one. 0 for an unknown kind. */
size_t slot_size_of_kind(unsigned slot_kind);

/* The enum slot_kind for an enum member_kind. 0 for an unknown kind. */
unsigned slot_kind_of_member(unsigned member_kind);

/* The cipher of the keyring, for siv_free(). NULL if memory or OpenSSL fails. */
struct siv *keyring_cipher(const uint8_t file_key[SLOT_KEY_SIZE]);

/* The same for the members' public keys. */
struct siv *public_keys_cipher(const uint8_t file_key[SLOT_KEY_SIZE]);

/* The digest of size bytes that an entry holds for its sealed public key. */
MUST_CHECK bool sealed_key_digest(uint8_t digest[HASH_SIZE], const uint8_t *sealed_key,
                                  size_t size);

/* The MAC of all before the trailer, by which a write key recognises its generation. head_size >=
 * TRAILER_SIZE. */
MUST_CHECK bool head_writer_tag(uint8_t tag[HASH_SIZE], const uint8_t *head, size_t head_size,
                                const uint8_t secret[GENERATION_SECRET_SIZE]);

/* The hash of all but the last HASH_SIZE bytes, where it is stored. head_size >= TRAILER_SIZE. */
MUST_CHECK bool head_checksum(uint8_t checksum[HASH_SIZE], const uint8_t *head, size_t head_size);
