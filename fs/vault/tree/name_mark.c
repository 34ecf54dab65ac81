#include "fs/vault/tree/name_mark.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS ((size_t)8)
#define CONFLICT_WORD ".conflict-"
#define PLACEHOLDER_WORD "recovered-"

bool name_mark_hash(uint32_t *hash, const char *stored_name)
{
    uint8_t bytes[DIGITS / 2];
    if (!DERIVE(bytes, sizeof bytes, "pcafs 1 conflict", {stored_name, strlen(stored_name)}))
        return false;
    *hash = 0;
    for (size_t i = 0; i < sizeof bytes; i++)
        *hash = *hash << 8 | bytes[i];
    return true;
}

void name_mark_add(char name[NAME_PLAIN_MAX + 1], enum name_mark mark, uint32_t hash)
{
    const char *recovered = name[0] ? "." PLACEHOLDER_WORD : PLACEHOLDER_WORD;
    const char *word = mark == MARK_CONFLICT ? CONFLICT_WORD : recovered;
    size_t length = strnlen(name, NAME_PLAIN_MAX - strlen(word) - DIGITS);
    (void)snprintf(name + length, NAME_PLAIN_MAX + 1 - length, "%s%08" PRIx32, word, hash);
}

static bool has_word_before(const char *name, size_t end, const char *word)
{
    return end >= strlen(word) && strncmp(name + end - strlen(word), word, strlen(word)) == 0;
}

bool name_mark_parse(uint32_t *hash, const char *name)
{
    size_t length = strlen(name);
    if (length <= DIGITS || name[length - DIGITS - 1] != '-')
        return false;
    size_t start = length - DIGITS;
    if (strspn(name + start, "0123456789abcdef") != DIGITS ||
        !(has_word_before(name, start, CONFLICT_WORD) ||
          has_word_before(name, start, PLACEHOLDER_WORD)))
        return false;
    *hash = (uint32_t)strtoul(name + start, NULL, 16);
    return true;
}

void name_mark_advance(char *name)
{
    uint32_t hash;
    if (name_mark_parse(&hash, name))
        (void)snprintf(name + strlen(name) - DIGITS, DIGITS + 1, "%08" PRIx32, hash + 1);
}
