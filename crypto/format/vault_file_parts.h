/* What reading and writing the vault file have in common. */
#pragma once

#include "crypto/format/vault_file.h"

#define VAULT_SLOT_LABEL "pcafs 1 vault slot"
#define ENTRY_FIXED_SIZE ((size_t)(2 + 2 + 4 + HASH_SIZE))
#define SEALED_KEY_SIZE (SIV_TAG_SIZE + sizeof(struct public_key))

/* The writer tag and the checksum. */
#define TRAILER_SIZE ((size_t)2 * HASH_SIZE)

/* 0 for an unknown kind. */
size_t slot_size_of_kind(unsigned slot_kind);
unsigned slot_kind_of_member(unsigned member_kind);

struct siv *keyring_cipher(const uint8_t file_key[SLOT_KEY_SIZE]);
struct siv *public_keys_cipher(const uint8_t file_key[SLOT_KEY_SIZE]);

bool sealed_key_digest(uint8_t digest[HASH_SIZE], const uint8_t *sealed_key, size_t size);
bool head_writer_tag(uint8_t tag[HASH_SIZE], const uint8_t *head, size_t head_size,
                     const uint8_t secret[GENERATION_SECRET_SIZE]);
bool head_checksum(uint8_t checksum[HASH_SIZE], const uint8_t *head, size_t head_size);
