/* Reading and writing the fields of a record in order. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/format/verdict.h"

#define FORMAT_VERSION 1
#define MAGIC_SIZE ((size_t)8)

/* Checks the magic and the 16-bit version behind it. */
enum verdict record_check_start(const uint8_t *bytes, size_t size, const char *magic);

/* Reading past the end gives zeros and sets overrun, so one check at the end is enough. */
struct reader {
    const uint8_t *at;
    size_t left;
    bool overrun;
};

/* The next size bytes, or NULL. */
const uint8_t *take_span(struct reader *reader, size_t size);
void take_bytes(struct reader *reader, void *out, size_t size);
uint16_t take_le16(struct reader *reader);
uint32_t take_le32(struct reader *reader);

/* Each returns the position behind what it wrote. The caller has made room. */
uint8_t *put_start(uint8_t *at, const char *magic);
uint8_t *put_bytes(uint8_t *at, const void *bytes, size_t size);
uint8_t *put_le16(uint8_t *at, size_t value);
uint8_t *put_le32(uint8_t *at, size_t value);
