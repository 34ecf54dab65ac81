/* The vault file, the keyring in it, and the state folder's records of it. */
#include <fcntl.h>
#include <stdio.h>

#include "crypto/format/keyring_codec.h"
#include "crypto/format/vault_file_parts.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/state.h"
#include "fs/vault/keys/vault_file_load.h"
#include "tests/fuzz/harness.h"

#define HEAD_SIZE_OFFSET 12

static struct identity *identity;
static struct span genuine_head;
static struct span genuine_keyring;
static uint8_t file_key[SLOT_KEY_SIZE];
static struct sighting sighting;
static char record_names[2][64];

static struct span encode(const struct keyring *keyring)
{
    uint8_t *bytes = allocate(keyring_encoded_size(keyring));
    REQUIRE(keyring_encode(bytes, keyring));
    return (struct span){bytes, keyring_encoded_size(keyring)};
}

/* NULL if it is refused. What is accepted has no other spelling. */
static struct keyring *decode(struct span bytes)
{
    struct keyring *keyring = keyring_alloc();
    enum verdict verdict = keyring_decode(keyring, 1, bytes.data, bytes.size);
    if (verdict != VERDICT_OK) {
        REQUIRE(verdict == VERDICT_DAMAGED);
        keyring_free(keyring);
        return NULL;
    }
    struct span again = encode(keyring);
    REQUIRE(same_bytes(again, bytes));
    free((void *)again.data);
    return keyring;
}

static bool parse(struct vault_file *file, struct span bytes)
{
    enum verdict verdict = vault_file_parse(file, bytes.data, bytes.size);
    REQUIRE(verdict != VERDICT_FAILED);
    if (verdict != VERDICT_OK)
        return false;
    REQUIRE(file->head_size <= bytes.size && file->member_count - 1 < MEMBER_MAX);
    REQUIRE(file->clear_size + SIV_TAG_SIZE + TRAILER_SIZE < file->head_size);
    for (size_t i = 0; i < file->member_count; i++) {
        const struct vault_entry *entry = &file->entries[i];
        REQUIRE(entry->slot + slot_size_of_kind(entry->kind) <= file->head + file->clear_size);
        REQUIRE(entry->key_size <= SEALED_KEY_MAX);
        REQUIRE(entry->key_offset + entry->key_size <= file->size);
    }
    return true;
}

/* Only the genuine head opens, for a member or for a write key. */
static void open_from_disk(struct span bytes)
{
    struct vault_file file;
    struct problem problem = {0};
    AUTO_LOADED_VAULT_FILE struct loaded_vault_file stored = LOADED_VAULT_FILE_CLOSED;
    put_file(AT_FDCWD, "copy", bytes);
    bool parsed = vault_file_load_copy(&stored, "copy", &problem);
    REQUIRE(parsed == parse(&file, bytes));
    bool genuine = parsed && same_bytes((struct span){file.head, file.head_size}, genuine_head);
    struct keyring *keyring =
        parsed ? loaded_vault_file_unseal(&stored, identity, false, &problem) : 0;
    REQUIRE((keyring != NULL) == genuine && (genuine || problem.status > STATUS_USAGE));
    keyring_free(keyring);
    if (parsed) {
        const uint8_t *secret = keyring_newest(sighting.keyring)->secret;
        REQUIRE(vault_file_is_of_generation(&file, secret) == genuine);
        REQUIRE(!loaded_vault_file_check_keys(&stored, &problem) || file.size == bytes.size);
    }
}

static void any_file(struct reader *input)
{
    open_from_disk(take_rest(input));
}

static void checksummed_head(struct reader *input)
{
    struct span start = take_rest(input);
    if (start.size < HEAD_SIZE_OFFSET + 4)
        return;
    size_t size = start.size + HASH_SIZE;
    AUTO_FREE uint8_t *head = memcpy(allocate(size), start.data, start.size);
    put_le32(head + HEAD_SIZE_OFFSET, size);
    REQUIRE(head_checksum(head + start.size, head, size));
    open_from_disk((struct span){head, size});
}

/* What a former member could write: any clear part and any keyring, properly sealed. */
static void sealed_head(struct reader *input)
{
    struct span clear = take_counted(input);
    struct span plain = take_rest(input);
    if (clear.size < VAULT_FILE_FIXED_SIZE || plain.size == 0)
        return;
    size_t size = clear.size + SIV_TAG_SIZE + plain.size + TRAILER_SIZE;
    AUTO_FREE uint8_t *head = memcpy(allocate(size), clear.data, clear.size);
    put_le32(head + HEAD_SIZE_OFFSET, size);
    struct siv *siv = keyring_cipher(file_key);
    REQUIRE(
        siv_seal(siv, head + clear.size, (struct span){head, clear.size}, plain.data, plain.size));
    siv_free(siv);
    struct keyring *alone = decode(plain);
    const uint8_t *secret = keyring_newest(alone ? alone : sighting.keyring)->secret;
    REQUIRE(head_writer_tag(head + size - TRAILER_SIZE, head, size, secret));
    REQUIRE(head_checksum(head + size - HASH_SIZE, head, size));

    struct vault_file file;
    struct keyring *keyring = keyring_alloc();
    if (parse(&file, (struct span){head, size}) &&
        vault_file_open(keyring, &file, file_key) == VERDICT_OK) {
        REQUIRE(alone && keyring->member_count == file.member_count);
        REQUIRE(keyring_newest(keyring)->number == file.generation);
    }
    keyring_free(keyring);
    keyring_free(alone);
}

static void require_readable(const struct keyring *keyring)
{
    struct span bytes = encode(keyring);
    struct keyring *again = decode(bytes);
    REQUIRE(again);
    keyring_free(again);
    free((void *)bytes.data);
}

/* A change that succeeds leaves a keyring that can be read again, and that descends from both. */
static void merge(struct span own_bytes, struct span other_bytes)
{
    struct keyring *own = decode(own_bytes);
    struct keyring *other = decode(other_bytes);
    struct mark marks[2];
    if (own && other && generation_mark(&marks[0], keyring_newest(own)) &&
        generation_mark(&marks[1], keyring_newest(other)) &&
        keyring_merge(own, other) == VERDICT_OK) {
        require_readable(own);
        REQUIRE(keyring_descends_from(own, &marks[0]) && keyring_descends_from(own, &marks[1]));
        if (keyring_rotate(own) == VERDICT_OK)
            require_readable(own);
    }
    keyring_free(own);
    keyring_free(other);
}

static void merged_keyring(struct reader *input)
{
    struct span bytes = take_rest(input);
    merge(genuine_keyring, bytes);
    merge(bytes, genuine_keyring);
}

static void state_records(struct reader *input)
{
    struct span record = take_counted(input);
    put_file(sighting.state_fd, record_names[0], record);
    put_file(sighting.state_fd, record_names[1], take_rest(input));
    enum standing standing = state_observe(&sighting);
    if (record.size >= 8 + sizeof(struct mark) && standing == STANDING_CURRENT) {
        const uint8_t *bytes = record.data;
        REQUIRE(load_le32(bytes) <= sighting.number && load_le32(bytes + 4) <= sighting.number);
        REQUIRE(keyring_descends_from(sighting.keyring, (const struct mark *)(bytes + 8)));
    }
    REQUIRE(state_judge(&sighting) == standing);
    REQUIRE(state_accept(&sighting) && state_judge(&sighting) == STANDING_CURRENT);
}

fuzz_mode *const fuzz_modes[] = {any_file, checksummed_head, sealed_head, merged_keyring,
                                 state_records};
const size_t fuzz_mode_count = ARRAY_LENGTH(fuzz_modes);

static void name_record(char *name, const char *prefix, const uint8_t key[16])
{
    name = stpcpy(name, prefix);
    for (size_t i = 0; i < 16; i++)
        (void)snprintf(name + 2 * i, 3, "%02x", key[i]);
}

static void prepare_state(const struct keyring *keyring)
{
    uint8_t path_hash[16];
    uint8_t numbers[8] = {(uint8_t)keyring_newest(keyring)->number};
    REQUIRE(sighting_of_keyring(&sighting, state_folder_open(), "/v", keyring));
    REQUIRE(DERIVE(path_hash, sizeof path_hash, "pcafs 1 state path", {"/v", 2}));
    name_record(record_names[0], "vault-", keyring->vault_id);
    name_record(record_names[1], "path-", path_hash);
    ADD_SEED(state_records, {"\x28", 2}, {numbers, 8}, {&sighting.mark, sizeof sighting.mark},
             {keyring->vault_id, VAULT_ID_SIZE});
}

static struct keyring *make_keyring(void)
{
    struct keyring *keyring = keyring_new(1);
    keyring->name_limit = NAME_LIMIT_MAX;
    for (unsigned kind = MEMBER_KEY; kind <= MEMBER_PASSPHRASE; kind++) {
        struct member *member = &keyring->members[keyring->member_count++];
        uint8_t seed[SEED_SIZE] = {(uint8_t)kind};
        *member = (struct member){.kind = kind, .label = {(char)('a' + kind)}};
        member->public_key = public_key_new();
        identity_free(identity);
        identity = identity_expand(seed, member->public_key);
        memcpy(member->key_hash, identity->key_hash, HASH_SIZE);
        REQUIRE(kdf_setting_make(&member->sealed_seed.setting, KDF_COST_TEST));
    }
    return keyring;
}

void fuzz_prepare(void)
{
    struct keyring *keyring = make_keyring();
    genuine_keyring = encode(keyring);
    struct keyring *fork = decode(genuine_keyring);
    free((void *)genuine_keyring.data);
    REQUIRE(keyring_rotate(keyring) == VERDICT_OK);
    genuine_keyring = encode(keyring);
    for (int i = 0; i < 4; i++) {
        REQUIRE((i < 3 ? keyring_rotate(fork) : keyring_merge(fork, keyring)) == VERDICT_OK);
        struct span bytes = encode(fork);
        ADD_SEED(merged_keyring, bytes);
        free((void *)bytes.data);
    }
    keyring_free(fork);

    size_t size;
    struct vault_file file;
    const uint8_t *bytes = vault_file_seal(&size, keyring);
    REQUIRE(bytes && parse(&file, (struct span){bytes, size}));
    REQUIRE(vault_file_find_key(file_key, &file, identity) == VERDICT_OK);
    genuine_head = (struct span){bytes, file.head_size};
    uint8_t clear_size[2];
    put_le16(clear_size, file.clear_size);
    ADD_SEED(any_file, genuine_head);
    ADD_SEED(checksummed_head, {bytes, file.head_size - HASH_SIZE});
    ADD_SEED(sealed_head, {clear_size, 2}, {bytes, file.clear_size}, genuine_keyring);
    prepare_state(keyring);
}
