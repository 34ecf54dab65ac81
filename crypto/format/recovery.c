#include "crypto/format/recovery.h"

#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/base/shake.h"

#define PREFIX "PCAFS1"
#define PREFIX_LENGTH (sizeof PREFIX - 1)
#define CHECKSUM_SIZE 3
#define PAYLOAD_SIZE (SEED_SIZE + CHECKSUM_SIZE)
#define DIGIT_COUNT ((size_t)PAYLOAD_SIZE * 8 / 5)
#define TEXT_MAX 4096

/* Crockford's base 32. It is scanned whole, so that no address depends on a digit. */
static const char alphabet[] = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

/* All ones if they are equal. Both are below 2^31. */
static uint32_t equal_mask(uint32_t a, uint32_t b)
{
    return 0U - (((a ^ b) - 1) >> 31);
}

static char character_of(uint32_t digit)
{
    uint32_t character = 0;
    for (uint32_t i = 0; i < 32; i++)
        character |= equal_mask(i, digit) & (uint8_t)alphabet[i];
    return (char)character;
}

/* 32 for U, which is no digit, and 33 for all that is not a letter or a digit. */
static uint8_t digit_of(uint8_t character)
{
    uint32_t lower = character | 0x20U;
    uint32_t plus_one = (equal_mask(lower, 'o') & 1) | (equal_mask(lower, 'i') & 2) |
                        (equal_mask(lower, 'l') & 2) | (equal_mask(lower, 'u') & 33);
    for (uint32_t i = 0; i < 32; i++)
        plus_one |= equal_mask(i < 10 ? character : lower, (uint8_t)alphabet[i] | 0x20U) & (i + 1);
    return (uint8_t)((plus_one | (equal_mask(plus_one, 0) & 34)) - 1);
}

static bool compute_checksum(uint8_t checksum[CHECKSUM_SIZE], const uint8_t seed[SEED_SIZE])
{
    return DERIVE(checksum, CHECKSUM_SIZE, "pcafs 1 recovery checksum", {seed, SEED_SIZE});
}

bool recovery_encode(char text[RECOVERY_TEXT_SIZE], const uint8_t seed[SEED_SIZE])
{
    uint8_t payload[PAYLOAD_SIZE + 1] = {0};
    memcpy(payload, seed, SEED_SIZE);
    bool ok = compute_checksum(payload + SEED_SIZE, seed);
    text = stpcpy(text, PREFIX);
    for (size_t i = 0; i < DIGIT_COUNT; i++) {
        size_t bit = 5 * i;
        uint32_t pair = (uint32_t)payload[bit / 8] << 8 | payload[bit / 8 + 1];
        if (i % 4 == 0)
            *text++ = '-';
        *text++ = character_of(pair >> (11 - bit % 8) & 31);
    }
    *text = '\0';
    secret_wipe(payload, sizeof payload);
    return ok;
}

static enum verdict decode_digits(uint8_t seed[SEED_SIZE], const uint8_t *digits, size_t count)
{
    if (count < DIGIT_COUNT)
        return VERDICT_CUT_OFF;
    uint8_t payload[PAYLOAD_SIZE + 1] = {0};
    uint32_t foreign = 0;
    for (size_t i = 0; i < DIGIT_COUNT; i++) {
        size_t bit = 5 * i;
        uint32_t pair = (digits[i] & 31U) << (11 - bit % 8);
        payload[bit / 8] |= (uint8_t)(pair >> 8);
        payload[bit / 8 + 1] |= (uint8_t)pair;
        foreign |= digits[i] >> 5;
    }
    uint8_t checksum[CHECKSUM_SIZE];
    enum verdict verdict = compute_checksum(checksum, payload) ? VERDICT_DAMAGED : VERDICT_FAILED;
    if (verdict == VERDICT_DAMAGED && !foreign &&
        secret_equal(checksum, payload + SEED_SIZE, CHECKSUM_SIZE)) {
        memcpy(seed, payload, SEED_SIZE);
        verdict = VERDICT_OK;
    }
    secret_wipe(payload, sizeof payload);
    return verdict;
}

static size_t digits_of(uint8_t *digits, const char *text, size_t size)
{
    size_t count = 0;
    for (size_t i = 0; i < size; i++) {
        digits[count] = digit_of((uint8_t)text[i]);
        count += digits[count] <= 32;
    }
    return count;
}

static enum verdict find_key(uint8_t seed[SEED_SIZE], const uint8_t *digits, size_t count)
{
    if (count == DIGIT_COUNT && decode_digits(seed, digits, count) == VERDICT_OK)
        return VERDICT_OK;
    uint8_t prefix[PREFIX_LENGTH];
    digits_of(prefix, PREFIX, PREFIX_LENGTH);
    enum verdict verdict = VERDICT_FOREIGN;
    for (size_t at = PREFIX_LENGTH; at <= count && verdict != VERDICT_OK; at++)
        if (secret_equal(digits + at - PREFIX_LENGTH, prefix, PREFIX_LENGTH))
            verdict = decode_digits(seed, digits + at, count - at);
    return verdict;
}

enum verdict recovery_decode(uint8_t seed[SEED_SIZE], const char *text, size_t size)
{
    if (size > TEXT_MAX)
        return VERDICT_FOREIGN;
    uint8_t digits[TEXT_MAX] = {0};
    enum verdict verdict = find_key(seed, digits, digits_of(digits, text, size));
    secret_wipe(digits, sizeof digits);
    return verdict;
}
