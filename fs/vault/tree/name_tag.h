/* Every stored name starts with its SIV tag. A long one is the tag alone. */
#pragma once

#include "crypto/base/base64.h"
#include "crypto/format/siv.h"

#define TAG_LENGTH BASE64_LENGTH(SIV_TAG_SIZE)

/* False if the text does not start with TAG_LENGTH characters of base64url. */
bool stored_name_tag(uint8_t tag[SIV_TAG_SIZE], const char *text);
