#include "crypto/format/vault_file_parts.h"

#include "crypto/base/secret.h"

size_t slot_size_of_kind(unsigned slot_kind)
{
    if (slot_kind == SLOT_PASSPHRASE)
        return SLOT_SIZE + sizeof(struct sealed_seed);
    return slot_kind == SLOT_IDENTITY ? SLOT_SIZE : 0;
}

unsigned slot_kind_of_member(unsigned member_kind)
{
    if (member_kind == MEMBER_PASSPHRASE)
        return SLOT_PASSPHRASE;
    return member_kind == MEMBER_KEY || member_kind == MEMBER_RECOVERY ? SLOT_IDENTITY : 0;
}

static struct siv *cipher_for(const char *label, const uint8_t file_key[SLOT_KEY_SIZE])
{
    uint8_t key[SIV_KEY_SIZE];
    struct siv *siv =
        DERIVE(key, sizeof key, label, {file_key, SLOT_KEY_SIZE}) ? siv_new(key) : NULL;
    secret_wipe(key, sizeof key);
    return siv;
}

struct siv *keyring_cipher(const uint8_t file_key[SLOT_KEY_SIZE])
{
    return cipher_for("pcafs 1 keyring", file_key);
}

struct siv *public_keys_cipher(const uint8_t file_key[SLOT_KEY_SIZE])
{
    return cipher_for("pcafs 1 public keys", file_key);
}

bool sealed_key_digest(uint8_t digest[HASH_SIZE], const uint8_t *sealed_key, size_t size)
{
    return DERIVE(digest, HASH_SIZE, "pcafs 1 sealed key digest", {sealed_key, size});
}

bool head_writer_tag(uint8_t tag[HASH_SIZE], const uint8_t *head, size_t head_size,
                     const uint8_t secret[GENERATION_SECRET_SIZE])
{
    return DERIVE(tag, HASH_SIZE, "pcafs 1 writer tag", {secret, GENERATION_SECRET_SIZE},
                  {head, head_size - TRAILER_SIZE});
}

bool head_checksum(uint8_t checksum[HASH_SIZE], const uint8_t *head, size_t head_size)
{
    return DERIVE(checksum, HASH_SIZE, "pcafs 1 vault checksum", {head, head_size - HASH_SIZE});
}
