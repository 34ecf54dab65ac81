#include "fs/vault/tree/name_tag.h"

#include <string.h>

bool stored_name_tag(uint8_t tag[SIV_TAG_SIZE], const char *text)
{
    /* In a short name the tag's last character shares bits with what follows. */
    char padded[TAG_LENGTH + 2];
    uint8_t bytes[BASE64_DECODED_SIZE(sizeof padded)];
    if (strnlen(text, TAG_LENGTH) < TAG_LENGTH)
        return false;
    memset(padded, 'A', sizeof padded);
    memcpy(padded, text, TAG_LENGTH);
    if (!base64_decode(bytes, padded, sizeof padded))
        return false;
    memcpy(tag, bytes, SIV_TAG_SIZE);
    return true;
}
