#include "crypto/format/key_text.h"

#include <stdio.h>

#include "crypto/base/base64.h"
#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/format/record.h"

#define VERSION_SIZE ((size_t)2)
#define CHECKSUM_SIZE ((size_t)8)
#define LINE_BYTES ((size_t)48)
#define MARKER_SIZE ((size_t)64)
#define ANY_BEGIN "-----BEGINPCAFS"

static const struct {
    const char *word;
    size_t size;
} kinds[KEY_KIND_COUNT] = {
    [KEY_PUBLIC] = {"PUBLIC", sizeof(struct public_key)},
    [KEY_SECRET] = {"SECRET", SEED_SIZE},
    [KEY_SEALED] = {"SEALED", sizeof(struct sealed_seed)},
    [KEY_WRITE] = {"WRITE", sizeof(struct write_key)},
    [KEY_PAPER_MCELIECE_PUBLIC] = {"PAPER-MCELIECE-PUBLIC", (MCELIECE_K * MCELIECE_WORD_SIZE)},
    [KEY_PAPER_MCELIECE_SECRET] = {"PAPER-MCELIECE-SECRET", MCELIECE_SEED_SIZE},
    [KEY_PAPER_NIEDERREITER_PUBLIC] = {"PAPER-NIEDERREITER-PUBLIC", MCELIECE_PUBLIC_KEY_SIZE},
    [KEY_PAPER_NIEDERREITER_SECRET] = {"PAPER-NIEDERREITER-SECRET", MCELIECE_SEED_SIZE},
    [KEY_PAPER_RSA_PUBLIC] = {"PAPER-RSA-PUBLIC", 398},
    [KEY_PAPER_RSA_SECRET] = {"PAPER-RSA-SECRET", 1792},
};

size_t key_kind_size(enum key_kind kind)
{
    return kinds[kind].size;
}

bool key_kind_is_public(enum key_kind kind)
{
    return strstr(kinds[kind].word, "PUBLIC") != NULL;
}

bool key_kind_is_paper(enum key_kind kind)
{
    return kind >= KEY_PAPER_MCELIECE_PUBLIC && kind < KEY_KIND_COUNT;
}

static size_t payload_size(enum key_kind kind)
{
    return VERSION_SIZE + kinds[kind].size + CHECKSUM_SIZE;
}

static bool compute_checksum(uint8_t checksum[CHECKSUM_SIZE], enum key_kind kind,
                             const uint8_t *payload)
{
    return DERIVE(checksum, CHECKSUM_SIZE, "pcafs 1 key checksum",
                  {payload, VERSION_SIZE + kinds[kind].size});
}

static void write_lines(char *text, enum key_kind kind, const uint8_t *payload)
{
    size_t size = payload_size(kind);
    text += snprintf(text, MARKER_SIZE, "-----BEGIN PCAFS %s KEY-----\n", kinds[kind].word);
    for (size_t done = 0; done < size; done += LINE_BYTES) {
        size_t count = size - done < LINE_BYTES ? size - done : LINE_BYTES;
        base64_encode(text, payload + done, count);
        text += BASE64_LENGTH(count);
        *text++ = '\n';
    }
    (void)snprintf(text, MARKER_SIZE, "-----END PCAFS %s KEY-----\n", kinds[kind].word);
}

char *key_text_encode(enum key_kind kind, const void *key)
{
    size_t size = payload_size(kind);
    uint8_t *payload = secret_alloc(size);
    if (!payload)
        return NULL;
    uint8_t *checksum = put_bytes(put_le16(payload, FORMAT_VERSION), key, kinds[kind].size);
    char *text = NULL;
    if (compute_checksum(checksum, kind, payload))
        text = secret_alloc(2 * MARKER_SIZE + BASE64_LENGTH(size) + size / LINE_BYTES + 1);
    if (text)
        write_lines(text, kind, payload);
    secret_free(payload);
    return text;
}

/* Bytes above 127 go too: they are the no-break spaces and byte-order marks of pasted text. All
 * characters of a key take the same branch. */
static size_t drop_spaces(char *text, size_t size)
{
    size_t kept = 0;
    for (size_t i = 0; i < size; i++)
        if ((uint8_t)(text[i] - '!') <= '~' - '!')
            text[kept++] = text[i];
    memset(text + kept, ' ', size - kept);
    return kept;
}

static enum verdict check_payload(enum key_kind kind, uint8_t *payload, const char *body,
                                  size_t length)
{
    /* The version comes first, as a later one may have another size. */
    if (length >= 4 && base64_decode(payload, body, 4) && load_le16(payload) > FORMAT_VERSION)
        return VERDICT_NEWER;
    size_t size = payload_size(kind);
    if (length < BASE64_LENGTH(size))
        return VERDICT_CUT_OFF;
    if (length > BASE64_LENGTH(size) || !base64_decode(payload, body, length) ||
        load_le16(payload) != FORMAT_VERSION)
        return VERDICT_DAMAGED;
    uint8_t checksum[CHECKSUM_SIZE];
    if (!compute_checksum(checksum, kind, payload))
        return VERDICT_FAILED;
    return secret_equal(checksum, payload + size - CHECKSUM_SIZE, CHECKSUM_SIZE) ? VERDICT_OK
                                                                                 : VERDICT_DAMAGED;
}

static enum verdict decode_body(enum key_kind kind, void **key, const char *body, size_t length)
{
    uint8_t *payload = secret_alloc(payload_size(kind));
    enum verdict verdict = payload ? check_payload(kind, payload, body, length) : VERDICT_FAILED;
    if (verdict != VERDICT_OK) {
        secret_free(payload);
        return verdict;
    }
    *key = memmove(payload, payload + VERSION_SIZE, kinds[kind].size);
    return VERDICT_OK;
}

static const char *find(const char *start, const char *end, const char *part)
{
    return memmem(start, (size_t)(end - start), part, strlen(part));
}

enum verdict key_text_decode(enum key_kind *kind, void **key, char *text, size_t size)
{
    const char *end = text + drop_spaces(text, size);
    const char *first = find(text, end, ANY_BEGIN);
    if (!first)
        return find(text, end, "-----ENDPCAFS") ? VERDICT_CUT_OFF : VERDICT_FOREIGN;
    if (find(first + 1, end, ANY_BEGIN))
        return VERDICT_OVER_LIMIT;
    for (enum key_kind candidate = 0; candidate < KEY_KIND_COUNT; candidate++) {
        char marker[MARKER_SIZE];
        (void)snprintf(marker, sizeof marker, ANY_BEGIN "%sKEY-----", kinds[candidate].word);
        if (find(first, end, marker) != first)
            continue;
        *kind = candidate;
        const char *body = first + strlen(marker);
        (void)snprintf(marker, sizeof marker, "-----ENDPCAFS%sKEY-----", kinds[candidate].word);
        const char *last = find(body, end, marker);
        return last ? decode_body(candidate, key, body, (size_t)(last - body)) : VERDICT_CUT_OFF;
    }
    return (size_t)(end - first) < MARKER_SIZE ? VERDICT_CUT_OFF : VERDICT_FOREIGN;
}
