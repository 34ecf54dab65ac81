/* Reading and writing the fields of a record in order. Branches depend on sizes, the magic and the
 * version, so other fields may be secret. Buffers must not overlap. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "crypto/base/must_check.h"
#include "crypto/format/verdict.h"

#define FORMAT_VERSION 1
#define MAGIC_SIZE ((size_t)8)

/* Checks the MAGIC_SIZE bytes of magic and the 16-bit version behind them. size may be too small
 * for both, which gives VERDICT_CUT_OFF if what is there matches. */
MUST_CHECK enum verdict record_check_start(const uint8_t *bytes, size_t size, const char *magic);

/* Reading past the end gives zeros and sets overrun, so one check at the end is enough. */
struct reader {
    const uint8_t *at;
    size_t left;
    bool overrun;
};

/* Returns the next size bytes in place, or NULL on overrun. */
const uint8_t *take_span(struct reader *reader, size_t size);

/* Copies the next size bytes, or writes as many zeros on overrun. */
void take_bytes(struct reader *reader, void *out, size_t size);

/* The next integer, or 0 on overrun. */
uint16_t take_le16(struct reader *reader);

/* The next integer, or 0 on overrun. */
uint32_t take_le32(struct reader *reader);

/* Each returns the position after what it wrote. The caller has made room, and an integer must fit
 * its field. put_start() writes the magic and the version. */
uint8_t *put_start(uint8_t *at, const char *magic);
uint8_t *put_bytes(uint8_t *at, const void *bytes, size_t size);
uint8_t *put_le16(uint8_t *at, size_t value);
uint8_t *put_le32(uint8_t *at, size_t value);
