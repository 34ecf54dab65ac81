#include <stdlib.h>

#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/format/keyring_codec.h"
#include "crypto/format/record.h"
#include "crypto/format/vault_file_parts.h"

static size_t clear_size_of(const struct keyring *keyring)
{
    size_t size = VAULT_FILE_FIXED_SIZE;
    for (size_t i = 0; i < keyring->member_count; i++)
        size += ENTRY_FIXED_SIZE + slot_size_of_kind(slot_kind_of_member(keyring->members[i].kind));
    return size;
}

static uint8_t *put_fixed_part(uint8_t *at, const struct keyring *keyring, size_t head_size)
{
    const uint32_t features = 0;
    at = put_bytes(at, VAULT_FILE_MAGIC, MAGIC_SIZE);
    at = put_le16(at, keyring_format(keyring));
    at = put_le16(at, keyring->name_limit);
    at = put_le32(at, head_size);
    at = put_bytes(at, keyring->vault_id, VAULT_ID_SIZE);
    at = put_le32(at, keyring_newest(keyring)->number);
    at = put_le32(at, features);
    return put_le32(at, keyring->member_count);
}

static bool seal_public_key(uint8_t sealed_key[SEALED_KEY_SIZE], const struct member *member,
                            const uint8_t file_key[SLOT_KEY_SIZE])
{
    struct siv *siv = public_keys_cipher(file_key);
    bool ok = siv && siv_seal(siv, sealed_key, (struct span){member->key_hash, HASH_SIZE},
                              member->public_key, sizeof(struct public_key));
    siv_free(siv);
    return ok;
}

/* NULL on failure. */
static uint8_t *put_entry(uint8_t *at, uint8_t sealed_key[SEALED_KEY_SIZE],
                          const struct member *member, const uint8_t file_key[SLOT_KEY_SIZE])
{
    unsigned kind = slot_kind_of_member(member->kind);
    at = put_le16(at, kind);
    at = put_le16(at, slot_size_of_kind(kind));
    at = put_le32(at, SEALED_KEY_SIZE);
    if (!seal_public_key(sealed_key, member, file_key) ||
        !sealed_key_digest(at, sealed_key, SEALED_KEY_SIZE) ||
        !slot_seal(at + HASH_SIZE, VAULT_SLOT_LABEL, file_key, member->public_key,
                   member->key_hash))
        return NULL;
    at += HASH_SIZE + SLOT_SIZE;
    return kind == SLOT_PASSPHRASE ? put_bytes(at, &member->sealed_seed, sizeof member->sealed_seed)
                                   : at;
}

static bool seal_keyring(uint8_t *head, size_t clear_size, const struct keyring *keyring,
                         const uint8_t file_key[SLOT_KEY_SIZE])
{
    size_t size = keyring_encoded_size(keyring);
    uint8_t *plain = secret_alloc(size);
    struct siv *siv = keyring_cipher(file_key);
    bool ok = plain && siv && keyring_encode(plain, keyring) &&
              siv_seal(siv, head + clear_size, (struct span){head, clear_size}, plain, size);
    siv_free(siv);
    secret_free(plain);
    return ok;
}

static bool fill(uint8_t *bytes, size_t head_size, const struct keyring *keyring,
                 const uint8_t file_key[SLOT_KEY_SIZE])
{
    uint8_t *at = put_fixed_part(bytes, keyring, head_size);
    for (size_t i = 0; at && i < keyring->member_count; i++)
        at = put_entry(at, bytes + head_size + i * SEALED_KEY_SIZE, &keyring->members[i], file_key);
    uint8_t *trailer = bytes + head_size - TRAILER_SIZE;
    return at && seal_keyring(bytes, (size_t)(at - bytes), keyring, file_key) &&
           head_writer_tag(trailer, bytes, head_size, keyring_newest(keyring)->secret) &&
           head_checksum(trailer + HASH_SIZE, bytes, head_size);
}

uint8_t *vault_file_seal(size_t *size, const struct keyring *keyring)
{
    size_t head_size =
        clear_size_of(keyring) + SIV_TAG_SIZE + keyring_encoded_size(keyring) + TRAILER_SIZE;
    *size = head_size + keyring->member_count * SEALED_KEY_SIZE;
    uint8_t *bytes = malloc(*size);
    uint8_t file_key[SLOT_KEY_SIZE];
    if (bytes &&
        !(random_bytes(file_key, sizeof file_key) && fill(bytes, head_size, keyring, file_key))) {
        free(bytes);
        bytes = NULL;
    }
    secret_wipe(file_key, sizeof file_key);
    return bytes;
}
