/* What the McEliece tests share. */
#pragma once

#include "crypto/mceliece/kernels.h"
#include "crypto/mceliece/mceliece.h"

/* A key pair from a seed whose first attempt succeeds. */
extern const uint8_t fixture_seed[MCELIECE_SEED_SIZE];
extern uint8_t fixture_public_key[MCELIECE_PUBLIC_KEY_SIZE];
extern struct mceliece_secret_key *fixture_key;

/* For cmocka_run_group_tests. */
int fixture_make_key(void **state);
int fixture_free_key(void **state);

void expand_seed(struct key_material *material, const uint8_t seed[MCELIECE_SEED_SIZE]);

/* The permutation of a seed's first attempt, by qsort. It takes code order to field order. */
void sort_field(uint16_t order[FIELD_SIZE], const uint8_t seed[MCELIECE_SEED_SIZE]);

/* A cmocka test that calls check() once on each CPU path that this processor has. */
#define PATH_TEST(check)                                    \
    {                                                       \
#check, on_each_path, NULL, NULL, &(void (*)(void)) \
        {                                                   \
            check                                           \
        }                                                   \
    }
void on_each_path(void **check);

/* The key's weight for an index in field order. */
unsigned key_weight(const struct mceliece_secret_key *key, size_t index);

bool bit_at(const uint8_t *bits, size_t position);
void flip_bit(uint8_t *bits, size_t position);
size_t weight_of(const uint8_t word[MCELIECE_WORD_SIZE]);
void add_word(uint8_t sum[MCELIECE_WORD_SIZE], const uint8_t word[MCELIECE_WORD_SIZE]);
