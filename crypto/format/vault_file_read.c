#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/format/keyring_codec.h"
#include "crypto/format/record.h"
#include "crypto/format/vault_file_parts.h"

#define HEAD_SIZE_OFFSET 12

enum verdict vault_file_head_size(size_t *head_size, const uint8_t *bytes, size_t size)
{
    enum verdict verdict = record_check_start(bytes, size, VAULT_FILE_MAGIC);
    if (verdict == VERDICT_NEWER && load_le16(bytes + MAGIC_SIZE) <= VAULT_FORMAT_MAX)
        verdict = VERDICT_OK;
    if (verdict != VERDICT_OK)
        return verdict;
    if (size < VAULT_FILE_FIXED_SIZE)
        return VERDICT_CUT_OFF;
    *head_size = load_le32(bytes + HEAD_SIZE_OFFSET);
    bool possible =
        *head_size >= VAULT_FILE_FIXED_SIZE + TRAILER_SIZE && *head_size <= VAULT_HEAD_MAX;
    return possible ? VERDICT_OK : VERDICT_DAMAGED;
}

static enum verdict parse_entry(struct vault_entry *entry, struct reader *reader)
{
    entry->kind = take_le16(reader);
    size_t slot_size = take_le16(reader);
    entry->key_size = take_le32(reader);
    entry->key_digest = take_span(reader, HASH_SIZE);
    entry->slot = take_span(reader, slot_size);
    size_t known_size = slot_size_of_kind(entry->kind);
    if (reader->overrun ||
        (known_size != 0 && (slot_size != known_size || entry->key_size != SEALED_KEY_SIZE)))
        return VERDICT_DAMAGED;
    return entry->key_size <= SEALED_KEY_MAX ? VERDICT_OK : VERDICT_OVER_LIMIT;
}

static enum verdict parse_clear_part(struct vault_file *file)
{
    struct reader reader = {.at = file->head, .left = file->head_size - TRAILER_SIZE};
    take_span(&reader, MAGIC_SIZE);
    file->format = take_le16(&reader);
    file->name_limit = take_le16(&reader);
    take_span(&reader, 4);
    file->vault_id = take_span(&reader, VAULT_ID_SIZE);
    file->generation = take_le32(&reader);
    uint32_t features = take_le32(&reader);
    file->member_count = take_le32(&reader);
    if (features != 0)
        return VERDICT_NEWER;
    if (file->member_count > MEMBER_MAX)
        return VERDICT_OVER_LIMIT;
    if (file->member_count == 0 || file->generation == 0 || file->name_limit < NAME_LIMIT_MIN ||
        file->name_limit > NAME_LIMIT_MAX)
        return VERDICT_DAMAGED;

    file->size = file->head_size;
    for (size_t i = 0; i < file->member_count; i++) {
        enum verdict verdict = parse_entry(&file->entries[i], &reader);
        if (verdict != VERDICT_OK)
            return verdict;
        file->entries[i].key_offset = file->size;
        file->size += file->entries[i].key_size;
    }
    file->clear_size = (size_t)(reader.at - file->head);
    return reader.left > SIV_TAG_SIZE ? VERDICT_OK : VERDICT_DAMAGED;
}

enum verdict vault_file_parse(struct vault_file *file, const uint8_t *bytes, size_t size)
{
    enum verdict verdict = vault_file_head_size(&file->head_size, bytes, size);
    if (verdict != VERDICT_OK)
        return verdict;
    if (size < file->head_size)
        return VERDICT_CUT_OFF;
    uint8_t checksum[HASH_SIZE];
    if (!head_checksum(checksum, bytes, file->head_size))
        return VERDICT_FAILED;
    if (memcmp(checksum, bytes + file->head_size - HASH_SIZE, HASH_SIZE) != 0)
        return VERDICT_DAMAGED;
    file->head = bytes;
    verdict = parse_clear_part(file);
    if (verdict != VERDICT_OK)
        return verdict;
    const struct sealed_seed *seeds[MEMBER_MAX];
    size_t count = vault_file_sealed_seeds(file, seeds);
    return sealed_seeds_affordable(seeds, count) ? VERDICT_OK : VERDICT_OVER_LIMIT;
}

enum verdict vault_entry_check_key(const struct vault_entry *entry, const uint8_t *sealed_key)
{
    uint8_t digest[HASH_SIZE];
    if (!sealed_key_digest(digest, sealed_key, entry->key_size))
        return VERDICT_FAILED;
    return memcmp(digest, entry->key_digest, HASH_SIZE) == 0 ? VERDICT_OK : VERDICT_DAMAGED;
}

static const struct sealed_seed *sealed_seed_of(const struct vault_entry *entry)
{
    return (const struct sealed_seed *)(entry->slot + SLOT_SIZE);
}

size_t vault_file_sealed_seeds(const struct vault_file *file,
                               const struct sealed_seed *seeds[MEMBER_MAX])
{
    size_t count = 0;
    for (size_t i = 0; i < file->member_count; i++)
        if (file->entries[i].kind == SLOT_PASSPHRASE)
            seeds[count++] = sealed_seed_of(&file->entries[i]);
    return count;
}

bool vault_file_is_of_generation(const struct vault_file *file,
                                 const uint8_t secret[GENERATION_SECRET_SIZE])
{
    uint8_t tag[HASH_SIZE];
    return head_writer_tag(tag, file->head, file->head_size, secret) &&
           secret_equal(tag, file->head + file->head_size - TRAILER_SIZE, HASH_SIZE);
}

enum verdict vault_file_find_key(uint8_t file_key[SLOT_KEY_SIZE], const struct vault_file *file,
                                 const struct identity *identity)
{
    enum verdict verdict = VERDICT_WRONG_KEY;
    for (size_t i = 0; i < file->member_count && verdict == VERDICT_WRONG_KEY; i++)
        if (slot_size_of_kind(file->entries[i].kind) != 0)
            verdict = slot_open(file_key, VAULT_SLOT_LABEL, file->entries[i].slot, identity);
    return verdict;
}

static enum verdict unseal_keyring(struct keyring *keyring, const struct vault_file *file,
                                   const uint8_t file_key[SLOT_KEY_SIZE])
{
    size_t size = file->head_size - TRAILER_SIZE - file->clear_size - SIV_TAG_SIZE;
    uint8_t *plain = secret_alloc(size);
    struct siv *siv = keyring_cipher(file_key);
    struct span clear = {file->head, file->clear_size};
    enum verdict verdict = VERDICT_FAILED;
    if (plain && siv)
        verdict = siv_open(siv, plain, clear, file->head + file->clear_size, size)
                      ? keyring_decode(keyring, file->format, plain, size)
                      : VERDICT_DAMAGED;
    siv_free(siv);
    secret_free(plain);
    return verdict;
}

enum verdict vault_file_open(struct keyring *keyring, const struct vault_file *file,
                             const uint8_t file_key[SLOT_KEY_SIZE])
{
    enum verdict verdict = unseal_keyring(keyring, file, file_key);
    if (verdict != VERDICT_OK)
        return verdict;
    const struct generation *newest = keyring_newest(keyring);
    if (keyring->member_count != file->member_count || newest->number != file->generation ||
        !vault_file_is_of_generation(file, newest->secret))
        return VERDICT_DAMAGED;
    memcpy(keyring->vault_id, file->vault_id, VAULT_ID_SIZE);
    keyring->name_limit = file->name_limit;
    for (size_t i = 0; i < file->member_count; i++) {
        unsigned slot_kind = slot_kind_of_member(keyring->members[i].kind);
        if (slot_kind != 0 && slot_kind != file->entries[i].kind)
            return VERDICT_DAMAGED;
        if (slot_kind == SLOT_PASSPHRASE)
            keyring->members[i].sealed_seed = *sealed_seed_of(&file->entries[i]);
    }
    return VERDICT_OK;
}

enum verdict vault_file_open_key(struct member *member, const struct vault_entry *entry,
                                 const uint8_t *sealed_key, const uint8_t file_key[SLOT_KEY_SIZE])
{
    if (slot_kind_of_member(member->kind) == 0 || entry->key_size != SEALED_KEY_SIZE)
        return VERDICT_NEWER;
    member->public_key = public_key_new();
    struct siv *siv = public_keys_cipher(file_key);
    struct span associated = {member->key_hash, HASH_SIZE};
    uint8_t hash[HASH_SIZE];
    enum verdict verdict = VERDICT_FAILED;
    if (member->public_key && siv) {
        bool authentic =
            siv_open(siv, member->public_key, associated, sealed_key, sizeof(struct public_key)) &&
            public_key_hash(hash, member->public_key) &&
            secret_equal(hash, member->key_hash, HASH_SIZE);
        verdict = authentic ? VERDICT_OK : VERDICT_DAMAGED;
    }
    siv_free(siv);
    return verdict;
}
