#include "tests/unit/mceliece_fixture.h"

#include "crypto/base/bytes.h"
#include "crypto/base/cpu.h"
#include "crypto/base/shake.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

const uint8_t fixture_seed[MCELIECE_SEED_SIZE] = {0};
uint8_t fixture_public_key[MCELIECE_PUBLIC_KEY_SIZE];
struct mceliece_secret_key *fixture_key;

int fixture_make_key(void **state)
{
    (void)state;
    fixture_key = mceliece_generate(fixture_public_key, fixture_seed);
    return fixture_key ? 0 : -1;
}

int fixture_free_key(void **state)
{
    (void)state;
    mceliece_secret_key_free(fixture_key);
    return 0;
}

void expand_seed(struct key_material *material, const uint8_t seed[MCELIECE_SEED_SIZE])
{
    const struct span input[] = {{"\x40", 1}, {seed, MCELIECE_SEED_SIZE}};
    assert_true(shake256(material, sizeof *material, input, ARRAY_LENGTH(input)));
}

static int compare_sort_keys(const void *a, const void *b, void *keys)
{
    uint32_t first = load_le32((const uint8_t *)keys + 4 * *(const uint16_t *)a);
    uint32_t second = load_le32((const uint8_t *)keys + 4 * *(const uint16_t *)b);
    return (first > second) - (first < second);
}

void sort_field(uint16_t order[FIELD_SIZE], const uint8_t seed[MCELIECE_SEED_SIZE])
{
    struct key_material material;
    expand_seed(&material, seed);
    for (size_t i = 0; i < FIELD_SIZE; i++)
        order[i] = (uint16_t)i;
    qsort_r(order, FIELD_SIZE, sizeof order[0], compare_sort_keys, material.sort_keys);
}

void on_each_path(void **check)
{
    void (**function)(void) = *check;
    for (enum cpu_path path = CPU_PORTABLE; path < CPU_PATH_COUNT; path++) {
        if (cpu_path_supported(path)) {
            cpu_path_force(path);
            (*function)();
        }
    }
}

unsigned key_weight(const struct mceliece_secret_key *key, size_t index)
{
    unsigned weight = 0;
    for (unsigned b = 0; b < MCELIECE_M; b++)
        weight |= (unsigned)(key->weights[b].words[index / 64] >> index % 64 & 1) << b;
    return weight;
}

bool bit_at(const uint8_t *bits, size_t position)
{
    return bits[position / 8] >> position % 8 & 1;
}

void flip_bit(uint8_t *bits, size_t position)
{
    bits[position / 8] ^= (uint8_t)(1 << position % 8);
}

size_t weight_of(const uint8_t word[MCELIECE_WORD_SIZE])
{
    size_t weight = 0;
    for (size_t i = 0; i < MCELIECE_WORD_SIZE; i++)
        weight += (size_t)__builtin_popcount(word[i]);
    return weight;
}

void add_word(uint8_t sum[MCELIECE_WORD_SIZE], const uint8_t word[MCELIECE_WORD_SIZE])
{
    for (size_t i = 0; i < MCELIECE_WORD_SIZE; i++)
        sum[i] ^= word[i];
}
