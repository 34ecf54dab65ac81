#include "crypto/format/message.h"

#include <stdlib.h>

#include "crypto/base/bytes.h"
#include "crypto/base/random.h"
#include "crypto/base/secret.h"
#include "crypto/base/shake.h"
#include "crypto/format/record.h"

#define SLOT_LABEL "pcafs 1 message slot"
#define ENTRY_SIZE (2 + 2 + SLOT_SIZE)
#define MAC_SIZE ((size_t)32)

struct message_keys {
    struct file_keys blocks;
    uint8_t mac[MAC_SIZE];
};

static bool derive_keys(struct message_keys *keys, const uint8_t key[SLOT_KEY_SIZE],
                        const uint8_t *header, size_t header_size)
{
    return DERIVE(keys, sizeof *keys, "pcafs 1 message keys", {key, SLOT_KEY_SIZE},
                  {header, header_size - MAC_SIZE});
}

bool message_header_start(struct message_header *header, size_t recipient_count)
{
    header->size = MESSAGE_FIXED_SIZE + recipient_count * ENTRY_SIZE + MAC_SIZE;
    header->bytes = malloc(header->size);
    if (!header->bytes)
        return false;
    put_le32(put_le16(put_start(header->bytes, MESSAGE_MAGIC), recipient_count), header->size);
    header->filled = MESSAGE_FIXED_SIZE;
    return random_bytes(header->key, SLOT_KEY_SIZE);
}

bool message_header_add(struct message_header *header, const struct public_key *recipient)
{
    uint8_t *slot = put_le16(put_le16(header->bytes + header->filled, SLOT_IDENTITY), SLOT_SIZE);
    header->filled += ENTRY_SIZE;
    uint8_t key_hash[HASH_SIZE];
    return public_key_hash(key_hash, recipient) &&
           slot_seal(slot, SLOT_LABEL, header->key, recipient, key_hash);
}

struct block_cipher *message_header_finish(struct message_header *header)
{
    struct message_keys keys;
    struct block_cipher *cipher = NULL;
    if (derive_keys(&keys, header->key, header->bytes, header->size)) {
        memcpy(header->bytes + header->filled, keys.mac, MAC_SIZE);
        cipher = block_cipher_new(&keys.blocks);
    }
    secret_wipe(&keys, sizeof keys);
    return cipher;
}

void message_header_free(struct message_header *header)
{
    free(header->bytes);
    secret_wipe(header, sizeof *header);
}

enum verdict message_header_size(size_t *header_size, size_t *recipient_count, const uint8_t *bytes,
                                 size_t size)
{
    enum verdict verdict = record_check_start(bytes, size, MESSAGE_MAGIC);
    if (verdict != VERDICT_OK)
        return verdict;
    if (size < MESSAGE_FIXED_SIZE)
        return VERDICT_CUT_OFF;
    *recipient_count = load_le16(bytes + MAGIC_SIZE + 2);
    *header_size = load_le32(bytes + MAGIC_SIZE + 4);
    bool possible = *recipient_count >= 1 && *recipient_count <= MESSAGE_RECIPIENT_MAX &&
                    *header_size >= MESSAGE_FIXED_SIZE + MAC_SIZE &&
                    *header_size <= MESSAGE_HEADER_MAX;
    return possible ? VERDICT_OK : VERDICT_DAMAGED;
}

static enum verdict find_key(uint8_t key[SLOT_KEY_SIZE], struct reader *reader, size_t count,
                             const struct identity *identity)
{
    enum verdict verdict = VERDICT_WRONG_KEY;
    for (size_t i = 0; i < count; i++) {
        bool known = take_le16(reader) == SLOT_IDENTITY;
        size_t size = take_le16(reader);
        const uint8_t *slot = take_span(reader, size);
        if (!slot || (known && size != SLOT_SIZE))
            return VERDICT_DAMAGED;
        if (known && verdict == VERDICT_WRONG_KEY)
            verdict = slot_open(key, SLOT_LABEL, slot, identity);
    }
    return reader->left == 0 ? verdict : VERDICT_DAMAGED;
}

static enum verdict open_with_key(struct block_cipher **cipher, const uint8_t key[SLOT_KEY_SIZE],
                                  const uint8_t *header, size_t header_size)
{
    struct message_keys keys;
    enum verdict verdict =
        derive_keys(&keys, key, header, header_size) ? VERDICT_OK : VERDICT_FAILED;
    if (verdict == VERDICT_OK && !secret_equal(keys.mac, header + header_size - MAC_SIZE, MAC_SIZE))
        verdict = VERDICT_DAMAGED;
    if (verdict == VERDICT_OK) {
        *cipher = block_cipher_new(&keys.blocks);
        verdict = *cipher ? VERDICT_OK : VERDICT_FAILED;
    }
    secret_wipe(&keys, sizeof keys);
    return verdict;
}

enum verdict message_header_open(struct block_cipher **cipher, const uint8_t *bytes, size_t size,
                                 const struct identity *identity)
{
    size_t header_size = 0;
    size_t count = 0;
    enum verdict verdict = message_header_size(&header_size, &count, bytes, size);
    if (verdict != VERDICT_OK)
        return verdict;
    if (size < header_size)
        return VERDICT_CUT_OFF;
    struct reader reader = {.at = bytes + MESSAGE_FIXED_SIZE,
                            .left = header_size - MESSAGE_FIXED_SIZE - MAC_SIZE};
    uint8_t key[SLOT_KEY_SIZE];
    verdict = find_key(key, &reader, count, identity);
    if (verdict == VERDICT_OK)
        verdict = open_with_key(cipher, key, bytes, header_size);
    secret_wipe(key, sizeof key);
    return verdict;
}
