/* The header of a stored file, and that of a stand-alone file. */
#include "crypto/format/message.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/generations.h"
#include "tests/fuzz/harness.h"

#define MAC_SIZE ((size_t)32)
#define MESSAGE_SIZE_OFFSET 12

static struct keyring *keyring;
static struct generations *generations;
static struct identity *identity;
static struct message_header message;

/* A file of format 1, and of format 2 a member's and a write key's. */
static struct sample {
    struct header_secrets secrets;
    /* The second is the first with the sparse flag. */
    uint8_t headers[2][HEADER_SIZE];
    struct file_keys keys;
} samples[3];

static const struct sample *genuine(const uint8_t header[HEADER_SIZE])
{
    for (size_t i = 0; i < 2 * ARRAY_LENGTH(samples); i++)
        if (memcmp(header, samples[i / 2].headers[i % 2], HEADER_SIZE) == 0)
            return &samples[i / 2];
    return NULL;
}

static void any_header(struct reader *input)
{
    uint8_t header[HEADER_SIZE];
    struct file_keys keys;
    take_bytes(input, header, sizeof header);
    int result = generations_open_header(generations, header, &keys);
    const struct sample *sample = genuine(header);
    if (sample)
        REQUIRE(result == 0 && memcmp(&keys, &sample->keys, sizeof keys) == 0);
    else
        REQUIRE(result == -EIO || result == -ENOKEY || result == -EPROTONOSUPPORT);
}

/* The holder of a write key can give any header a right MAC, and so reach the decoder. A changed C2
 * must fail even where its errors could be corrected, and no other header has the same keys. */
static void authentic_header(struct reader *input)
{
    uint8_t header[HEADER_SIZE];
    struct header_digest digest;
    struct file_keys keys;
    take_bytes(input, header, sizeof header);
    if (header_digest(&digest, header) != VERDICT_OK)
        return;
    const struct sample *like = &samples[header_version(header) == 1 ? 0
                                         : header_is_members(header) ? 1
                                                                     : 2];
    unsigned flags = header_flags(header);
    REQUIRE(header_set_flags(header, flags, &digest, &like->secrets, &like->keys));
    bool same = genuine(header) == like;
    if (generations_open_header(generations, header, &keys) < 0) {
        REQUIRE(!same);
        return;
    }
    REQUIRE(flags <= HEADER_FLAG_SPARSE);
    /* In version 2 the tag of the flags shows that the keys have changed. */
    REQUIRE(same || header_version(header) == 1);
    REQUIRE(memcmp(header_capsule(header) + X25519_SIZE,
                   header_capsule(like->headers[0]) + X25519_SIZE, MCELIECE_WORD_SIZE) == 0);
    REQUIRE((memcmp(&keys, &like->keys, sizeof keys) == 0) == same);
}

static bool opens_as_message(struct span bytes)
{
    struct block_cipher *cipher = NULL;
    enum verdict verdict = message_header_open(&cipher, bytes.data, bytes.size, identity);
    REQUIRE(verdict != VERDICT_FAILED && (verdict == VERDICT_OK) == (cipher != NULL));
    block_cipher_free(cipher);
    return verdict == VERDICT_OK;
}

static void any_message(struct reader *input)
{
    struct span bytes = take_rest(input);
    bool same = bytes.size >= message.size && memcmp(bytes.data, message.bytes, message.size) == 0;
    REQUIRE(opens_as_message(bytes) == same);
}

/* With a right size and MAC, as its sender could give it. */
static void authentic_message(struct reader *input)
{
    struct span start = take_rest(input);
    if (start.size < MESSAGE_FIXED_SIZE)
        return;
    struct message_header forged = message;
    forged.filled = start.size;
    forged.size = start.size + MAC_SIZE;
    forged.bytes = memcpy(allocate(forged.size), start.data, start.size);
    put_le32(forged.bytes + MESSAGE_SIZE_OFFSET, forged.size);
    block_cipher_free(message_header_finish(&forged));
    if (opens_as_message((struct span){forged.bytes, forged.size})) {
        const uint8_t *own_slot = message.bytes + message.filled - SLOT_SIZE;
        REQUIRE(memmem(forged.bytes, forged.size, own_slot, SLOT_SIZE));
    }
    message_header_free(&forged);
}

fuzz_mode *const fuzz_modes[] = {any_header, authentic_header, any_message, authentic_message};
const size_t fuzz_mode_count = ARRAY_LENGTH(fuzz_modes);

static void prepare_message(void)
{
    struct public_key *own = public_key_new();
    struct public_key *other = public_key_new();
    identity = identity_expand((uint8_t[SEED_SIZE]){1}, own);
    *other = *own;
    other->matrix[0] ^= 1;
    REQUIRE(message_header_start(&message, 2) && message_header_add(&message, other) &&
            message_header_add(&message, own));
    block_cipher_free(message_header_finish(&message));
    public_key_free(own);
    public_key_free(other);
    ADD_SEED(any_message, {message.bytes, message.size});
    ADD_SEED(authentic_message, {message.bytes, message.filled});
}

static void prepare_sample(struct sample *sample, const struct generation *generation,
                           bool is_members)
{
    struct public_key *key = public_key_of_seed(generation->seed);
    struct agreement agreement;
    sample->secrets =
        (struct header_secrets){generation->format, generation->number, generation->secret,
                                is_members ? generation->seed : NULL};
    REQUIRE(key && agreement_make(&agreement, key) &&
            header_make(sample->headers[0], &sample->keys, &sample->secrets, &agreement, key));
    public_key_free(key);
    memcpy(sample->headers[1], sample->headers[0], HEADER_SIZE);
    REQUIRE(generations_set_header_flags(generations, sample->headers[1], HEADER_FLAG_SPARSE,
                                         &sample->keys) == 0);
    for (size_t i = 0; i < 2; i++) {
        ADD_SEED(any_header, {sample->headers[i], HEADER_SIZE});
        ADD_SEED(authentic_header, {sample->headers[i], HEADER_SIZE});
    }
}

void fuzz_prepare(void)
{
    keyring = keyring_new(1);
    REQUIRE(keyring_upgrade(keyring) == VERDICT_OK);
    generations = generations_of_keyring(keyring);
    prepare_sample(&samples[0], &keyring->generations[0], true);
    prepare_sample(&samples[1], keyring_newest(keyring), true);
    prepare_sample(&samples[2], keyring_newest(keyring), false);
    prepare_message();
}
