/* Unpadded base64url (RFC 4648, section 5), with one spelling for each value. OpenSSL has only
 * the padded, lenient kind. No branch or address depends on the data, so it may carry keys. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"

#define BASE64_LENGTH(size) (((size)*4 + 2) / 3)
#define BASE64_DECODED_SIZE(length) ((length)*3 / 4)

/* Writes BASE64_LENGTH(size) characters and a NUL. The buffers must not overlap. */
void base64_encode(char *text, const uint8_t *bytes, size_t size);

/* Writes BASE64_DECODED_SIZE(length) bytes, which must not overlap the text. False for a character
 * outside the alphabet, an impossible length or spare bits that are not zero. The bytes are written
 * even then, and mean nothing. */
MUST_CHECK bool base64_decode(uint8_t *bytes, const char *text, size_t length);
