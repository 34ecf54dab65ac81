#include "crypto/format/keyring_codec.h"

#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/format/record.h"

#define COUNTS_SIZE ((size_t)12)
#define GENERATION_SIZE ((size_t)(4 + SEED_SIZE + GENERATION_SECRET_SIZE))
#define MEMBER_FIXED_SIZE ((size_t)(2 + HASH_SIZE + 2))

size_t keyring_encoded_size(const struct keyring *keyring)
{
    size_t size = NAME_SECRET_SIZE + COUNTS_SIZE + keyring->generation_count * GENERATION_SIZE +
                  keyring->token_count * sizeof(struct token);
    for (size_t i = 0; i < keyring->member_count; i++)
        size += MEMBER_FIXED_SIZE + strlen(keyring->members[i].label);
    return size;
}

void keyring_encode(uint8_t *bytes, const struct keyring *keyring)
{
    uint8_t *at = put_bytes(bytes, keyring->name_secret, NAME_SECRET_SIZE);
    at = put_le32(at, keyring->generation_count);
    for (size_t i = 0; i < keyring->generation_count; i++) {
        const struct generation *generation = &keyring->generations[i];
        at = put_le32(at, generation->number);
        at = put_bytes(at, generation->seed, SEED_SIZE);
        at = put_bytes(at, generation->secret, GENERATION_SECRET_SIZE);
    }
    at = put_le32(at, keyring->token_count);
    at = put_bytes(at, keyring->tokens, keyring->token_count * sizeof(struct token));
    at = put_le32(at, keyring->member_count);
    for (size_t i = 0; i < keyring->member_count; i++) {
        const struct member *member = &keyring->members[i];
        at = put_le16(at, member->kind);
        at = put_bytes(at, member->key_hash, HASH_SIZE);
        at = put_le16(at, strlen(member->label));
        at = put_bytes(at, member->label, strlen(member->label));
    }
}

static bool decode_generations(struct keyring *keyring, struct reader *reader)
{
    uint32_t count = take_le32(reader);
    if (count < 1 || count > GENERATION_MAX)
        return false;
    uint32_t previous = 0;
    size_t same_number = 0;
    for (size_t i = 0; i < count; i++) {
        struct generation *generation = &keyring->generations[i];
        generation->number = take_le32(reader);
        take_bytes(reader, generation->seed, SEED_SIZE);
        take_bytes(reader, generation->secret, GENERATION_SECRET_SIZE);
        same_number = generation->number == previous ? same_number + 1 : 1;
        if (generation->number == 0 || generation->number < previous ||
            same_number > SAME_NUMBER_MAX)
            return false;
        previous = generation->number;
    }
    keyring->generation_count = count;
    return same_number == 1;
}

static enum verdict decode_tokens(struct keyring *keyring, struct reader *reader)
{
    /* Each number has had a token, so numbers cannot overflow. */
    uint32_t count = take_le32(reader);
    if (count < keyring_newest(keyring)->number || count > LINEAGE_MAX)
        return VERDICT_DAMAGED;
    struct token newest;
    keyring->tokens = secret_alloc(count * sizeof newest);
    if (!keyring->tokens || !generation_token(&newest, keyring_newest(keyring)))
        return VERDICT_FAILED;
    take_bytes(reader, keyring->tokens, count * sizeof newest);
    keyring->token_count = count;
    bool ends_with_newest = secret_equal(&keyring->tokens[count - 1], &newest, sizeof newest);
    secret_wipe(&newest, sizeof newest);
    return ends_with_newest ? VERDICT_OK : VERDICT_DAMAGED;
}

static bool decode_members(struct keyring *keyring, struct reader *reader)
{
    uint32_t count = take_le32(reader);
    if (count < 1 || count > MEMBER_MAX)
        return false;
    for (; keyring->member_count < count; keyring->member_count++) {
        struct member *member = &keyring->members[keyring->member_count];
        member->kind = take_le16(reader);
        take_bytes(reader, member->key_hash, HASH_SIZE);
        size_t length = take_le16(reader);
        if (length < 1 || length > LABEL_MAX)
            return false;
        take_bytes(reader, member->label, length);
        /* A key under two labels would outlive its removal. */
        if (strlen(member->label) != length || keyring_find_label(keyring, member->label) ||
            keyring_find_key(keyring, member->key_hash))
            return false;
    }
    return true;
}

enum verdict keyring_decode(struct keyring *keyring, const uint8_t *bytes, size_t size)
{
    struct reader reader = {.at = bytes, .left = size};
    take_bytes(&reader, keyring->name_secret, NAME_SECRET_SIZE);
    if (!decode_generations(keyring, &reader))
        return VERDICT_DAMAGED;
    enum verdict verdict = decode_tokens(keyring, &reader);
    if (verdict != VERDICT_OK)
        return verdict;
    bool whole = decode_members(keyring, &reader) && !reader.overrun && reader.left == 0;
    return whole ? VERDICT_OK : VERDICT_DAMAGED;
}
