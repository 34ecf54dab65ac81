#include "crypto/paper/dense.h"

#include <stdlib.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/paper/mask.h"
#include "crypto/paper/scrambler.h"

/* The part of a word that fills whole 16-byte vectors; compilers vectorise only such a loop. */
#define EVEN_SIZE (MCELIECE_WORD_SIZE / 16 * 16)

struct dense_secret_key {
    struct mceliece_secret_key *code;
    struct scrambler *scrambler;
};

/* Row i of S*G*P is the codeword of row i of S. */
static void make_public_key(uint8_t *public_key, const struct scrambler *scrambler,
                            const uint8_t *systematic)
{
    uint8_t rows[SCRAMBLER_BATCH][MCELIECE_MESSAGE_SIZE];
    for (size_t first = 0; first < MCELIECE_K; first += SCRAMBLER_BATCH) {
        scrambler_rows(rows, first, scrambler);
        for (size_t i = 0; i < SCRAMBLER_BATCH; i++)
            mceliece_encode(public_key + (first + i) * MCELIECE_WORD_SIZE, rows[i], systematic);
    }
    secret_wipe(rows, sizeof rows);
}

struct dense_secret_key *dense_generate(uint8_t *public_key, const uint8_t seed[MCELIECE_SEED_SIZE])
{
    struct dense_secret_key *key = calloc(1, sizeof *key);
    uint8_t *systematic = malloc(MCELIECE_PUBLIC_KEY_SIZE);
    if (key && systematic) {
        key->code = mceliece_generate(systematic, seed);
        key->scrambler = scrambler_new(seed);
    }
    if (!key || !key->code || !key->scrambler) {
        dense_secret_key_free(key);
        key = NULL;
    } else if (public_key) {
        make_public_key(public_key, key->scrambler, systematic);
    }
    free(systematic);
    return key;
}

void dense_secret_key_free(struct dense_secret_key *key)
{
    if (!key)
        return;
    mceliece_secret_key_free(key->code);
    secret_free(key->scrambler);
    free(key);
}

static void add_row(uint8_t *restrict sum, const uint8_t *restrict row, uint8_t mask)
{
    for (size_t i = 0; i < EVEN_SIZE; i++)
        sum[i] ^= row[i] & mask;
    for (size_t i = EVEN_SIZE; i < MCELIECE_WORD_SIZE; i++)
        sum[i] ^= row[i] & mask;
}

void dense_encrypt(uint8_t c[MCELIECE_WORD_SIZE], const uint8_t m[MCELIECE_MESSAGE_SIZE],
                   const uint8_t e[MCELIECE_WORD_SIZE], const uint8_t *public_key)
{
    memcpy(c, e, MCELIECE_WORD_SIZE);
    for (size_t i = 0; i < MCELIECE_K; i++)
        add_row(c, public_key + i * MCELIECE_WORD_SIZE,
                (uint8_t)mask_of_bit(m[i / 8] >> i % 8 & 1));
}

bool dense_decrypt(uint8_t m[MCELIECE_MESSAGE_SIZE], uint8_t e[MCELIECE_WORD_SIZE],
                   const uint8_t c[MCELIECE_WORD_SIZE], const struct dense_secret_key *key)
{
    if (!mceliece_decode(e, c, key->code))
        return false;
    /* The last k bits of the codeword are m*S. */
    for (size_t i = 0; i < MCELIECE_MESSAGE_SIZE; i++)
        m[i] = c[MCELIECE_SYNDROME_SIZE + i] ^ e[MCELIECE_SYNDROME_SIZE + i];
    scrambler_undo(m, key->scrambler);
    return true;
}
