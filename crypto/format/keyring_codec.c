#include "crypto/format/keyring_codec.h"

#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/format/keyring_private.h"
#include "crypto/format/record.h"

#define COUNT_SIZE ((size_t)4)
#define TIME_SIZE ((size_t)8)
#define MEMBER_FIXED_SIZE ((size_t)(2 + HASH_SIZE + 2))
#define FLAG_EXPOSED 1U
#define FLAG_FORMAT_1 2U

/* Format 1 has no field for a retired generation, so it is stored as three tokens. A program that
 * does not know of them keeps them through every change, as it does all tokens. */
#define PACKED_MAGIC "PCAFSRETIRED"
struct packed_generation {
    uint8_t magic[sizeof PACKED_MAGIC - 1];
    uint8_t number[4];
    uint8_t check[16];
    uint8_t seed[SEED_SIZE];
    uint8_t secret[GENERATION_SECRET_SIZE];
};
#define PACKED_TOKENS ((size_t)3)
_Static_assert(sizeof(struct packed_generation) == PACKED_TOKENS * sizeof(struct token), "tokens");

static bool pack(struct packed_generation *packed, const struct generation *generation)
{
    memcpy(packed->magic, PACKED_MAGIC, sizeof packed->magic);
    store_le32(packed->number, generation->number);
    memcpy(packed->seed, generation->seed, SEED_SIZE);
    memcpy(packed->secret, generation->secret, GENERATION_SECRET_SIZE);
    return DERIVE(packed->check, sizeof packed->check, "pcafs 1 retired generation",
                  {packed->number, sizeof packed->number}, {generation->seed, SEED_SIZE},
                  {generation->secret, GENERATION_SECRET_SIZE});
}

static size_t stored_token_count(const struct keyring *keyring)
{
    size_t packed = keyring_format(keyring) == 1 ? keyring->retired_count : 0;
    return keyring->token_count + packed * PACKED_TOKENS;
}

bool keyring_fits(const struct keyring *keyring)
{
    return stored_token_count(keyring) <= LINEAGE_MAX;
}

size_t keyring_encoded_size(const struct keyring *keyring)
{
    size_t generation_size = 4 + SEED_SIZE + GENERATION_SECRET_SIZE;
    size_t size =
        NAME_SECRET_SIZE + 3 * COUNT_SIZE + stored_token_count(keyring) * sizeof(struct token);
    if (keyring_format(keyring) > 1) {
        generation_size += 4;
        size += COUNT_SIZE + keyring->retired_count * generation_size + TIME_SIZE;
    }
    size += keyring->generation_count * generation_size;
    for (size_t i = 0; i < keyring->member_count; i++)
        size += MEMBER_FIXED_SIZE + strlen(keyring->members[i].label);
    return size;
}

static uint8_t *put_generations(uint8_t *at, const struct generation *all, size_t count,
                                unsigned format)
{
    at = put_le32(at, count);
    for (size_t i = 0; i < count; i++) {
        at = put_le32(at, all[i].number);
        at = put_bytes(at, all[i].seed, SEED_SIZE);
        at = put_bytes(at, all[i].secret, GENERATION_SECRET_SIZE);
        if (format > 1)
            at = put_le32(at, (all[i].exposed ? FLAG_EXPOSED : 0) |
                                  (all[i].format == 1 ? FLAG_FORMAT_1 : 0));
    }
    return at;
}

/* NULL on failure. */
static uint8_t *put_tokens(uint8_t *at, const struct keyring *keyring)
{
    size_t last = keyring->token_count - 1;
    at = put_le32(at, stored_token_count(keyring));
    at = put_bytes(at, keyring->tokens, last * sizeof(struct token));
    for (size_t i = 0; keyring_format(keyring) == 1 && i < keyring->retired_count; i++) {
        if (!pack((struct packed_generation *)at, &keyring->retired[i]))
            return NULL;
        at += sizeof(struct packed_generation);
    }
    return put_bytes(at, &keyring->tokens[last], sizeof(struct token));
}

bool keyring_encode(uint8_t *bytes, const struct keyring *keyring)
{
    unsigned format = keyring_format(keyring);
    uint8_t *at = put_bytes(bytes, keyring->name_secret, NAME_SECRET_SIZE);
    at = put_generations(at, keyring->generations, keyring->generation_count, format);
    if (format > 1) {
        at = put_generations(at, keyring->retired, keyring->retired_count, format);
        store_le64(at, keyring->removal_time);
        at += TIME_SIZE;
    }
    at = put_tokens(at, keyring);
    if (!at)
        return false;
    at = put_le32(at, keyring->member_count);
    for (size_t i = 0; i < keyring->member_count; i++) {
        const struct member *member = &keyring->members[i];
        at = put_le16(at, member->kind);
        at = put_bytes(at, member->key_hash, HASH_SIZE);
        at = put_le16(at, strlen(member->label));
        at = put_bytes(at, member->label, strlen(member->label));
    }
    return true;
}

static bool decode_generation(struct generation *generation, struct reader *reader, unsigned format)
{
    generation->number = take_le32(reader);
    take_bytes(reader, generation->seed, SEED_SIZE);
    take_bytes(reader, generation->secret, GENERATION_SECRET_SIZE);
    uint32_t flags = format > 1 ? take_le32(reader) : FLAG_FORMAT_1;
    generation->format = flags & FLAG_FORMAT_1 ? 1 : 2;
    generation->exposed = flags & FLAG_EXPOSED;
    return generation->number > 0 && (flags & ~(FLAG_EXPOSED | FLAG_FORMAT_1)) == 0;
}

static bool decode_generations(struct keyring *keyring, struct reader *reader, unsigned format)
{
    uint32_t count = take_le32(reader);
    if (count < 1 || count > GENERATION_MAX)
        return false;
    uint32_t previous = 0;
    size_t same_number = 0;
    for (size_t i = 0; i < count; i++) {
        struct generation *generation = &keyring->generations[i];
        if (!decode_generation(generation, reader, format))
            return false;
        same_number = generation->number == previous ? same_number + 1 : 1;
        if (generation->number < previous || same_number > SAME_NUMBER_MAX)
            return false;
        previous = generation->number;
    }
    keyring->generation_count = count;
    return same_number == 1 && keyring_format(keyring) == format;
}

static enum verdict decode_retired(struct keyring *keyring, struct reader *reader)
{
    uint32_t count = take_le32(reader);
    if (count > RETIRED_MAX)
        return VERDICT_DAMAGED;
    if (!keyring_reserve_retired(keyring, count))
        return VERDICT_FAILED;
    for (; keyring->retired_count < count; keyring->retired_count++) {
        struct generation *generation = &keyring->retired[keyring->retired_count];
        if (!decode_generation(generation, reader, 2) ||
            generation->number >= keyring_newest(keyring)->number)
            return VERDICT_DAMAGED;
    }
    uint8_t time[TIME_SIZE];
    take_bytes(reader, time, sizeof time);
    keyring->removal_time = load_le64(time);
    return VERDICT_OK;
}

static enum verdict decode_tokens(struct keyring *keyring, struct reader *reader)
{
    /* There is a token for every generation number so far, so the limit on tokens also keeps the
     * numbers from overflowing. */
    uint32_t count = take_le32(reader);
    if (count < keyring_newest(keyring)->number || count > LINEAGE_MAX)
        return VERDICT_DAMAGED;
    struct token newest;
    if (!keyring_reserve_tokens(keyring, count) ||
        !generation_token(&newest, keyring_newest(keyring)))
        return VERDICT_FAILED;
    take_bytes(reader, keyring->tokens, count * sizeof newest);
    keyring->token_count = count;
    size_t index = token_index(keyring->tokens, count, &newest, count - 1);
    secret_wipe(&newest, sizeof newest);
    bool in_place = keyring_format(keyring) == 1 ? index == count - 1 : index < count;
    return in_place ? VERDICT_OK : VERDICT_DAMAGED;
}

/* Whether three tokens are a generation with a number below the limit. Fills it in either way. */
static bool unpack(struct generation *generation, const struct token *tokens, uint32_t limit)
{
    const struct packed_generation *packed = (const struct packed_generation *)tokens;
    *generation = (struct generation){.number = load_le32(packed->number), .format = 1};
    memcpy(generation->seed, packed->seed, SEED_SIZE);
    memcpy(generation->secret, packed->secret, GENERATION_SECRET_SIZE);
    struct packed_generation again;
    bool is_one = secret_equal(packed->magic, PACKED_MAGIC, sizeof packed->magic) &&
                  pack(&again, generation) && secret_equal(&again, packed, sizeof again) &&
                  generation->number > 0 && generation->number < limit;
    secret_wipe(&again, sizeof again);
    return is_one;
}

/* Whatever is no retired generation, or could not be one within the limits, stays a token. */
static enum verdict unpack_retired(struct keyring *keyring)
{
    uint32_t newest = keyring_newest(keyring)->number;
    size_t count = keyring->token_count;
    size_t room = (count - newest) / PACKED_TOKENS;
    room = room < RETIRED_MAX ? room : RETIRED_MAX;
    if (!keyring_reserve_retired(keyring, room))
        return VERDICT_FAILED;
    keyring->token_count = 0;
    for (size_t i = 0; i < count;) {
        if (keyring->retired_count < room && i + PACKED_TOKENS < count &&
            unpack(&keyring->retired[keyring->retired_count], &keyring->tokens[i], newest)) {
            keyring->retired_count++;
            i += PACKED_TOKENS;
        } else {
            keyring->tokens[keyring->token_count++] = keyring->tokens[i++];
        }
    }
    return VERDICT_OK;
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

enum verdict keyring_decode(struct keyring *keyring, unsigned format, const uint8_t *bytes,
                            size_t size)
{
    struct reader reader = {.at = bytes, .left = size};
    take_bytes(&reader, keyring->name_secret, NAME_SECRET_SIZE);
    if (!decode_generations(keyring, &reader, format))
        return VERDICT_DAMAGED;
    enum verdict verdict = format > 1 ? decode_retired(keyring, &reader) : VERDICT_OK;
    if (verdict == VERDICT_OK)
        verdict = decode_tokens(keyring, &reader);
    if (verdict != VERDICT_OK)
        return verdict;
    if (!decode_members(keyring, &reader) || reader.overrun || reader.left > 0)
        return VERDICT_DAMAGED;
    return format == 1 ? unpack_retired(keyring) : VERDICT_OK;
}
