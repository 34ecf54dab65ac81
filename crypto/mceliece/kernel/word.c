#include "crypto/mceliece/kernel/word.h"

#include "crypto/base/bytes.h"

/* 32 more bits follow them. */
#define WHOLE_WORDS ((size_t)MCELIECE_N / 64)

void word_load(struct plane *bits, const uint8_t word[MCELIECE_WORD_SIZE])
{
    for (size_t w = 0; w < WHOLE_WORDS; w++)
        bits->words[w] = load_le64(word + 8 * w);
    bits->words[WHOLE_WORDS] = load_le32(word + 8 * WHOLE_WORDS);
    for (size_t w = WHOLE_WORDS + 1; w < PLANE_WORDS; w++)
        bits->words[w] = 0;
}

/* Not the compiler's builtin, which may look bytes up in a table. */
static unsigned count_ones(uint64_t x)
{
    x -= x >> 1 & 0x5555555555555555;
    x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333);
    x = (x + (x >> 4)) & 0x0f0f0f0f0f0f0f0f;
    return (unsigned)(x * 0x0101010101010101 >> 56);
}

unsigned word_store(uint8_t word[MCELIECE_WORD_SIZE], const struct plane *bits)
{
    uint32_t last = (uint32_t)bits->words[WHOLE_WORDS];
    store_le32(word + 8 * WHOLE_WORDS, last);
    unsigned weight = count_ones(last);
    for (size_t w = 0; w < WHOLE_WORDS; w++) {
        store_le64(word + 8 * w, bits->words[w]);
        weight += count_ones(bits->words[w]);
    }
    return weight;
}
