/* A seed in a form for paper: PCAFS1, then 14 groups of four. See docs/format.md. */
#pragma once

#include "crypto/format/identity.h"
#include "crypto/format/verdict.h"

#define RECOVERY_TEXT_SIZE (sizeof "PCAFS1" + (size_t)14 * 5)

bool recovery_encode(char text[RECOVERY_TEXT_SIZE], const uint8_t seed[SEED_SIZE]);

/* Ignores case and all but letters and digits, and reads O as 0, and I and L as 1. Words before
 * and behind the key are passed over, or else the prefix may be missing. VERDICT_DAMAGED is a
 * typing mistake. */
enum verdict recovery_decode(uint8_t seed[SEED_SIZE], const char *text, size_t size);
