/* Each weakness breaks the published scheme, and gets nothing from a stored file. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/format/block.h"
#include "crypto/mceliece/mceliece.h"
#include "tests/unit/paper_attacks.h"
#include "tests/unit/paper_support.h"
#include "tests/unit/seeded.h"

#define COUNT 12
#define BLOCK_COINS_SIZE 32
#define BLOCK_COIN_BITS ((size_t)8 * BLOCK_COINS_SIZE)
#define BLOCK_C1_SIZE pca_encoded_size(BLOCK_COIN_BITS, BLOCK_PLAIN_SIZE)
#define TOY_BITS 28

static struct paper_keys keys;

static struct {
    struct file_keys keys;
    struct block_cipher *cipher;
    uint8_t plain[COUNT][BLOCK_PLAIN_SIZE];
    uint8_t stored[COUNT][BLOCK_STORED_SIZE];
} file;

static int set_up(void **state)
{
    (void)state;
    keys = paper_keys_new(&trapdoor_mceliece);
    seeded_bytes(&file.keys, sizeof file.keys);
    seeded_bytes(file.plain, sizeof file.plain);
    file.cipher = block_cipher_new(&file.keys);
    return !file.cipher;
}

static int tear_down(void **state)
{
    (void)state;
    paper_keys_free(&keys);
    block_cipher_free(file.cipher);
    return 0;
}

static void store_file(bool repeat_nonce)
{
    uint8_t nonces[COUNT][BLOCK_NONCE_SIZE];
    seeded_bytes(nonces, sizeof nonces);
    for (size_t i = 1; repeat_nonce && i < COUNT; i++)
        memcpy(nonces[i], nonces[0], BLOCK_NONCE_SIZE);
    assert_true(blocks_seal(file.cipher, (uint8_t *)file.stored, (uint8_t *)file.plain,
                            BLOCK_PLAIN_SIZE, 0, COUNT, (uint8_t *)nonces));
}

static uint8_t *block_c1(size_t index)
{
    return file.stored[index] + BLOCK_NONCE_SIZE;
}

static bool block_opens(struct block_cipher *cipher, size_t index)
{
    uint8_t plain[BLOCK_PLAIN_SIZE];
    return blocks_open(cipher, plain, file.stored[index], sizeof plain, index, 1) == 1;
}

/* Stands in for a successful factoring, or for right guesses of h and z. */
static struct pca_coins block_coins(uint8_t r[BLOCK_COINS_SIZE], size_t index)
{
    memcpy(r, file.stored[index], BLOCK_NONCE_SIZE);
    memcpy(r + BLOCK_NONCE_SIZE, r, BLOCK_NONCE_SIZE);
    r[BLOCK_NONCE_SIZE] ^= 1;
    int written;
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    assert_true(EVP_EncryptInit(context, EVP_aes_256_ecb(), file.keys.coins, NULL));
    assert_true(EVP_EncryptUpdate(context, r, &written, r, BLOCK_COINS_SIZE));
    EVP_CIPHER_CTX_free(context);
    return (struct pca_coins){r, BLOCK_COIN_BITS};
}

/* By chance 16 of 4096 bytes agree. */
static void assert_unrelated(const uint8_t *guess, const uint8_t *plain)
{
    size_t same = 0;
    for (size_t i = 0; i < BLOCK_PLAIN_SIZE; i++)
        same += guess[i] == plain[i];
    assert_in_range(same, 0, 64);
}

/* The coins undo the encoding, but neither unmask the block, nor key it, nor let it be changed. */
static void assert_coins_are_useless(struct pca_coins r, size_t index)
{
    uint8_t masked[BLOCK_PLAIN_SIZE], guess[BLOCK_PLAIN_SIZE];
    assert_int_equal(pca_decode_var(masked, block_c1(index), sizeof masked, r), PCA_OK);
    assert_unrelated(masked, file.plain[index]);
    assert_int_equal(paper_open_c1_var(guess, block_c1(index), sizeof guess, r), PAPER_OK);
    assert_unrelated(guess, file.plain[index]);

    struct file_keys guessed = file.keys;
    memcpy(guessed.content, r.bytes, sizeof guessed.content);
    struct block_cipher *cipher = block_cipher_new(&guessed);
    assert_false(block_opens(cipher, index));
    block_cipher_free(cipher);

    assert_int_equal(pca_encode_var(block_c1(index), masked, sizeof masked, r), PCA_OK);
    assert_true(block_opens(file.cipher, index));
    masked[seeded_below(sizeof masked)] ^= 1;
    assert_int_equal(pca_encode_var(block_c1(index), masked, sizeof masked, r), PCA_OK);
    assert_false(block_opens(file.cipher, index));
}

static void shared_coins_break_the_paper(void **state)
{
    (void)state;
    uint8_t c2[MCELIECE_WORD_SIZE], r[MCELIECE_MESSAGE_SIZE], found[MCELIECE_MESSAGE_SIZE];
    assert_true(trapdoor_mceliece.apply(c2, r, keys.public_key));
    size_t size = pca_encoded_size(MCELIECE_K, BLOCK_PLAIN_SIZE);
    uint8_t *c1 = malloc(COUNT * size);
    for (size_t i = 0; i < COUNT; i++)
        assert_true(paper_make_c1_var(c1 + i * size, file.plain[i], BLOCK_PLAIN_SIZE,
                                      (struct pca_coins){r, MCELIECE_K}));

    assert_true(attack_shared_coins(
        found, &(struct c1_list){c1, size, COUNT, BLOCK_PLAIN_SIZE, MCELIECE_K}));
    assert_memory_equal(found, r, sizeof r);
    uint8_t message[BLOCK_PLAIN_SIZE];
    assert_int_equal(
        paper_open_c1_var(message, c1, sizeof message, (struct pca_coins){found, MCELIECE_K}),
        PAPER_OK);
    assert_memory_equal(message, file.plain[0], sizeof message);
    free(c1);
}

static void shared_coins_open_no_block(void **state)
{
    (void)state;
    const struct c1_list blocks = {block_c1(0), BLOCK_STORED_SIZE, COUNT, BLOCK_PLAIN_SIZE,
                                   BLOCK_COIN_BITS};
    uint8_t r[BLOCK_COINS_SIZE];
    store_file(false);
    assert_false(attack_shared_coins(r, &blocks));

    /* Only a repeated nonce, which no writer makes, lets the gcd find anything. */
    store_file(true);
    assert_true(attack_shared_coins(r, &blocks));
    assert_coins_are_useless((struct pca_coins){r, BLOCK_COIN_BITS}, 0);
}

static void factoring_breaks_the_paper(void **state)
{
    (void)state;
    const uint8_t message[] = "attack at dawn";
    uint8_t *c1 = malloc(pca_encoded_size(TOY_BITS, sizeof message));
    for (int round = 0; round < 3; round++) {
        uint8_t r[4];
        store_le32(r, 1 + (uint32_t)seeded_below((1 << TOY_BITS) - 2));
        assert_true(
            paper_make_c1_var(c1, message, sizeof message, (struct pca_coins){r, TOY_BITS}));
        assert_true(attack_by_factoring(c1, TOY_BITS, message, sizeof message));
    }
    free(c1);
}

static void factoring_opens_no_block(void **state)
{
    (void)state;
    uint8_t r[BLOCK_COINS_SIZE];
    store_file(false);
    for (size_t i = 0; i < COUNT; i++)
        assert_coins_are_useless(block_coins(r, i), i);
}

/* One in 45 values of r has l = 2520, which divides this message's length. */
static void forging_breaks_the_paper(void **state)
{
    (void)state;
    uint8_t r[MCELIECE_MESSAGE_SIZE], opened[2520];
    bool forged = false;
    for (int tries = 0; !forged && tries < 10000; tries++) {
        uint8_t *ciphertext = paper_keys_encrypt(&keys, file.plain[0], sizeof opened);
        struct pca_summary guessed;
        assert_true(trapdoor_mceliece.invert(r, ciphertext, keys.loaded));
        assert_true(pca_summarize_var(&guessed, (struct pca_coins){r, MCELIECE_K}));
        forged = guessed.piece_count == sizeof opened &&
                 attack_by_forging(ciphertext + MCELIECE_WORD_SIZE,
                                   pca_encoded_size(MCELIECE_K, sizeof opened), &guessed) &&
                 paper_keys_decrypt(&keys, opened, ciphertext, sizeof opened) == PAPER_OK;
        free(ciphertext);
    }
    assert_true(forged);
    assert_memory_not_equal(opened, file.plain[0], sizeof opened);
}

/* True if the forgery passes the paper's checks, which takes l = 128. */
static bool forge_block(size_t index)
{
    uint8_t bytes[BLOCK_COINS_SIZE], masked[BLOCK_PLAIN_SIZE];
    struct pca_coins r = block_coins(bytes, index);
    struct pca_summary guessed;
    assert_true(pca_summarize_var(&guessed, r));
    if (BLOCK_PLAIN_SIZE * 8 % guessed.piece_count ||
        !attack_by_forging(block_c1(index), BLOCK_C1_SIZE, &guessed))
        return false;
    assert_false(block_opens(file.cipher, index));
    return pca_decode_var(masked, block_c1(index), sizeof masked, r) == PCA_OK;
}

static void forging_makes_no_block(void **state)
{
    (void)state;
    size_t well_formed = 0;
    for (int tries = 0; well_formed < 10 && tries < 10000; tries++) {
        store_file(false);
        for (size_t i = 0; i < COUNT; i++)
            well_formed += forge_block(i);
    }
    assert_true(well_formed >= 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shared_coins_break_the_paper),
        cmocka_unit_test(shared_coins_open_no_block),
        cmocka_unit_test(factoring_breaks_the_paper),
        cmocka_unit_test(factoring_opens_no_block),
        cmocka_unit_test(forging_breaks_the_paper),
        cmocka_unit_test(forging_makes_no_block),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
