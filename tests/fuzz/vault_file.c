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
static struct span genuine_keyrings[VAULT_FORMAT_MAX];
static uint8_t file_key[SLOT_KEY_SIZE];
static struct vault_version version;
static struct record_name record_names[4];

/* A byte whose lowest bit is the format less one, and then the keyring. */
static struct span encode(const struct keyring *keyring)
{
    size_t size = 1 + keyring_encoded_size(keyring);
    uint8_t *bytes = allocate(size);
    bytes[0] = (uint8_t)(keyring_format(keyring) - 1);
    REQUIRE(keyring_encode(bytes + 1, keyring));
    return (struct span){bytes, size};
}

static struct span behind_format(struct span bytes)
{
    return (struct span){(const uint8_t *)bytes.data + 1, bytes.size - 1};
}

/* NULL if it is refused. What is accepted has no other spelling, but for the place of retired
 * generations among the tokens of format 1. */
static struct keyring *decode(struct span bytes)
{
    if (bytes.size == 0)
        return NULL;
    unsigned format = 1U + (*(const uint8_t *)bytes.data & 1U);
    struct span plain = behind_format(bytes);
    struct keyring *keyring = keyring_alloc();
    enum verdict verdict = keyring_decode(keyring, format, plain.data, plain.size);
    if (verdict != VERDICT_OK) {
        REQUIRE(verdict == VERDICT_DAMAGED);
        keyring_free(keyring);
        return NULL;
    }
    struct span again = encode(keyring);
    REQUIRE(keyring_format(keyring) == format && again.size == bytes.size);
    REQUIRE((format == 1 && keyring->retired_count > 0) || same_bytes(behind_format(again), plain));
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
        const uint8_t *secret = keyring_newest(version.keyring)->secret;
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
    struct span encoded = take_rest(input);
    if (clear.size < VAULT_FILE_FIXED_SIZE || encoded.size < 2)
        return;
    struct span plain = behind_format(encoded);
    size_t size = clear.size + SIV_TAG_SIZE + plain.size + TRAILER_SIZE;
    AUTO_FREE uint8_t *head = memcpy(allocate(size), clear.data, clear.size);
    put_le32(head + HEAD_SIZE_OFFSET, size);
    struct siv *siv = keyring_cipher(file_key);
    REQUIRE(
        siv_seal(siv, head + clear.size, (struct span){head, clear.size}, plain.data, plain.size));
    siv_free(siv);
    struct keyring *alone = decode(encoded);
    const uint8_t *secret = keyring_newest(alone ? alone : version.keyring)->secret;
    REQUIRE(head_writer_tag(head + size - TRAILER_SIZE, head, size, secret));
    REQUIRE(head_checksum(head + size - HASH_SIZE, head, size));

    struct vault_file file;
    struct keyring *keyring = keyring_alloc();
    if (parse(&file, (struct span){head, size}) &&
        vault_file_open(keyring, &file, file_key) == VERDICT_OK) {
        REQUIRE(keyring_format(keyring) == file.format);
        REQUIRE(keyring->member_count == file.member_count);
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

static void require_restorable(struct keyring *keyring)
{
    if (keyring->generation_count > 1 && keyring_retire(keyring, 0) == VERDICT_OK)
        require_readable(keyring);
    while (keyring->retired_count > 0 && keyring_restore(keyring, 0) == VERDICT_OK)
        require_readable(keyring);
    keyring_destroy_retired(keyring);
    require_readable(keyring);
}

/* Whatever a merge brings, and all that was there if it rotated, counts as exposed. */
static void require_exposed(const struct keyring *merged, const struct keyring *before)
{
    bool rotated = !generation_equal(keyring_newest(merged), keyring_newest(before));
    for (size_t i = 0; i + 1 < merged->generation_count; i++) {
        bool was_known = false;
        for (size_t j = 0; j < before->generation_count; j++)
            was_known |= generation_equal(&merged->generations[i], &before->generations[j]);
        for (size_t j = 0; j < before->retired_count; j++)
            was_known |= generation_equal(&merged->generations[i], &before->retired[j]);
        REQUIRE(merged->generations[i].exposed || (was_known && !rotated));
    }
}

/* A change that succeeds leaves a keyring that can be read again, and that descends from both. */
static void merge(struct span own_bytes, struct span other_bytes)
{
    struct keyring *before = decode(own_bytes);
    struct keyring *own = decode(own_bytes);
    struct keyring *other = decode(other_bytes);
    struct mark marks[2];
    if (own && other && keyring_revision_mark(&marks[0], own) &&
        keyring_revision_mark(&marks[1], other) && keyring_merge(own, other) == VERDICT_OK) {
        require_readable(own);
        require_exposed(own, before);
        REQUIRE(keyring_format(own) >= keyring_format(before));
        REQUIRE(keyring_descends_from(own, &marks[0]) && keyring_descends_from(own, &marks[1]));
        if (keyring_upgrade(own) == VERDICT_OK)
            require_readable(own);
    }
    if (other)
        require_restorable(other);
    keyring_free(before);
    keyring_free(own);
    keyring_free(other);
}

static void merged_keyring(struct reader *input)
{
    struct span bytes = take_rest(input);
    for (size_t i = 0; i < ARRAY_LENGTH(genuine_keyrings); i++) {
        merge(genuine_keyrings[i], bytes);
        merge(bytes, genuine_keyrings[i]);
    }
}

static void state_records(struct reader *input)
{
    struct span records[ARRAY_LENGTH(record_names)];
    for (size_t i = 0; i < ARRAY_LENGTH(records); i++) {
        records[i] = take_counted(input);
        put_file(version.state_fd, record_names[i].text, records[i]);
    }
    enum standing standing = state_observe(&version);
    if (records[0].size >= 8 + sizeof(struct mark) && standing == STANDING_CURRENT) {
        const uint8_t *bytes = records[0].data;
        REQUIRE(load_le32(bytes) <= version.number && load_le32(bytes + 4) <= version.number);
        REQUIRE(keyring_descends_from(version.keyring, (const struct mark *)(bytes + 8)));
    }
    if (records[1].size >= 4 + sizeof(struct mark) && standing == STANDING_CURRENT) {
        const uint8_t *bytes = records[1].data;
        REQUIRE(keyring_descends_from(version.keyring, (const struct mark *)(bytes + 4)));
    }
    REQUIRE(state_judge(&version) == standing);
    struct vault_version downgraded = version;
    downgraded.format = 1;
    REQUIRE(records[2].size >= 12 || state_removal_time(&downgraded) == 0);
    REQUIRE(state_accept(&version) && state_judge(&version) == STANDING_CURRENT);
    REQUIRE(state_judge(&downgraded) == STANDING_DOWNGRADED);
}

fuzz_mode *const fuzz_modes[] = {any_file, checksummed_head, sealed_head, merged_keyring,
                                 state_records};
const size_t fuzz_mode_count = ARRAY_LENGTH(fuzz_modes);

static void prepare_state(const struct keyring *keyring)
{
    uint8_t numbers[12] = {(uint8_t)keyring_newest(keyring)->number};
    version.state_fd = state_folder_open();
    REQUIRE(vault_location_make(&version.location, "/v", "/v"));
    REQUIRE(version_of_keyring(&version, keyring));
    record_names[0] = record_name("vault-", keyring->vault_id);
    record_names[1] = record_name("revision-", keyring->vault_id);
    record_names[2] = record_name("removal-", keyring->vault_id);
    record_names[3] = record_name("path-", version.location.path_hashes[0]);
    ADD_SEED(state_records, {"\x28", 2}, {numbers, 8}, {&version.mark, sizeof version.mark},
             {"\x24", 2}, {numbers, 4}, {&version.revision_mark, sizeof version.mark}, {"\x0c", 2},
             {numbers, 12}, {"\x10", 2}, {keyring->vault_id, VAULT_ID_SIZE});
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

static void add_keyring_seed(const struct keyring *keyring)
{
    struct span bytes = encode(keyring);
    ADD_SEED(merged_keyring, bytes);
    free((void *)bytes.data);
}

/* Moves the keyring on by two generations and a retirement, beside a fork of it. */
static void prepare_keyrings(struct keyring *keyring)
{
    struct span before = encode(keyring);
    struct keyring *fork = decode(before);
    free((void *)before.data);
    REQUIRE(keyring_rotate(keyring) == VERDICT_OK && keyring_retire(keyring, 0) == VERDICT_OK);
    REQUIRE(keyring_rotate(keyring) == VERDICT_OK);
    if (keyring_format(keyring) > 1) {
        REQUIRE(keyring_revise(keyring) == VERDICT_OK && keyring_revise(fork) == VERDICT_OK);
        add_keyring_seed(fork);
    }
    genuine_keyrings[keyring_format(keyring) - 1] = encode(keyring);
    add_keyring_seed(keyring);
    for (int i = 0; i < 4; i++) {
        REQUIRE((i < 3 ? keyring_rotate(fork) : keyring_merge(fork, keyring)) == VERDICT_OK);
        add_keyring_seed(fork);
    }
    keyring_free(fork);
}

/* The last one that is sealed is the genuine one. */
static void prepare_head(const struct keyring *keyring)
{
    size_t size;
    struct vault_file file;
    const uint8_t *bytes = vault_file_seal(&size, keyring);
    REQUIRE(bytes && parse(&file, (struct span){bytes, size}));
    REQUIRE(vault_file_find_key(file_key, &file, identity) == VERDICT_OK);
    free((void *)genuine_head.data);
    genuine_head = (struct span){bytes, file.head_size};
    uint8_t clear_size[2];
    put_le16(clear_size, file.clear_size);
    ADD_SEED(sealed_head, {clear_size, 2}, {bytes, file.clear_size},
             genuine_keyrings[file.format - 1]);
}

void fuzz_prepare(void)
{
    struct keyring *keyring = make_keyring();
    prepare_keyrings(keyring);
    prepare_head(keyring);
    REQUIRE(keyring_upgrade(keyring) == VERDICT_OK);
    prepare_keyrings(keyring);
    prepare_head(keyring);
    ADD_SEED(any_file, genuine_head);
    ADD_SEED(checksummed_head, {genuine_head.data, genuine_head.size - HASH_SIZE});
    prepare_state(keyring);
}
