/* A seed in a form for paper: PCAFS1, then 14 groups of four. See docs/format.md. Branches depend
 * on the layout of the text, and never on the seed's digits. Buffers must not overlap. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/identity.h"
#include "crypto/format/verdict.h"

#define RECOVERY_TEXT_SIZE (sizeof "PCAFS1" + (size_t)14 * 5)

/* Writes the text and a NUL, which the caller wipes. False if OpenSSL fails, and then the text must
 * not be used. */
MUST_CHECK bool recovery_encode(char text[RECOVERY_TEXT_SIZE], const uint8_t seed[SEED_SIZE]);

/* Finds a key in size bytes of text, and writes the seed only on VERDICT_OK. It ignores case and
 * all but letters and digits, and reads O as 0, and I and L as 1. Other words may surround a key
 * that has its prefix. A key on its own may lack the prefix. VERDICT_DAMAGED means a typing
 * mistake. */
MUST_CHECK enum verdict recovery_decode(uint8_t seed[SEED_SIZE], const char *text, size_t size);
