#include "crypto/base/base64.h"

/* All ones if low <= value <= high. All three are below 2^31. */
static uint32_t within(uint32_t value, uint32_t low, uint32_t high)
{
    return (((value - low) | (high - value)) >> 31) - 1;
}

static char character_of(uint32_t digit)
{
    return (char)((within(digit, 0, 25) & (digit + 'A')) |
                  (within(digit, 26, 51) & (digit - 26 + 'a')) |
                  (within(digit, 52, 61) & (digit - 52 + '0')) | (within(digit, 62, 62) & '-') |
                  (within(digit, 63, 63) & '_'));
}

/* Above 63 for a foreign character. */
static uint32_t digit_of(uint32_t c)
{
    uint32_t plus_one = (within(c, 'A', 'Z') & (c - 'A' + 1)) |
                        (within(c, 'a', 'z') & (c - 'a' + 27)) |
                        (within(c, '0', '9') & (c - '0' + 53)) | (within(c, '-', '-') & 63) |
                        (within(c, '_', '_') & 64);
    return plus_one - 1;
}

void base64_encode(char *text, const uint8_t *bytes, size_t size)
{
    uint32_t pending = 0;
    unsigned bits = 0;
    for (size_t i = 0; i < size; i++) {
        pending = pending << 8 | bytes[i];
        for (bits += 8; bits >= 6; bits -= 6)
            *text++ = character_of(pending >> (bits - 6) & 63);
    }
    if (bits > 0)
        *text++ = character_of(pending << (6 - bits) & 63);
    *text = '\0';
}

bool base64_decode(uint8_t *bytes, const char *text, size_t length)
{
    uint32_t pending = 0;
    uint32_t wrong = 0;
    unsigned bits = 0;
    for (size_t i = 0; i < length; i++) {
        uint32_t digit = digit_of((uint8_t)text[i]);
        wrong |= digit >> 6;
        pending = pending << 6 | (digit & 63);
        bits += 6;
        if (bits >= 8) {
            bits -= 8;
            *bytes++ = (uint8_t)(pending >> bits);
        }
    }
    wrong |= pending & ((1U << bits) - 1);
    return bits < 6 && wrong == 0;
}
