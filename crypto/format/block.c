#include "crypto/format/block.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/pca/pca.h"

#define TAG_SIZE ((size_t)16)
#define COINS_SIZE ((size_t)32)

struct block_cipher {
    EVP_CIPHER_CTX *content;
    EVP_CIPHER_CTX *coins;
};

/* Fetched once, because a fetch takes a global lock and costs more than keying. */
static EVP_CIPHER *aes_gcm;
static EVP_CIPHER *aes_ecb;

static void fetch_algorithms(void)
{
    aes_gcm = EVP_CIPHER_fetch(NULL, "AES-256-GCM", NULL);
    aes_ecb = EVP_CIPHER_fetch(NULL, "AES-256-ECB", NULL);
}

static bool set_keys(struct block_cipher *cipher, const struct file_keys *keys)
{
    size_t nonce_size = BLOCK_NONCE_SIZE;
    const OSSL_PARAM parameters[] = {OSSL_PARAM_size_t(OSSL_CIPHER_PARAM_AEAD_IVLEN, &nonce_size),
                                     OSSL_PARAM_END};
    return EVP_EncryptInit_ex2(cipher->content, aes_gcm, keys->content, NULL, parameters) &&
           EVP_EncryptInit_ex2(cipher->coins, aes_ecb, keys->coins, NULL, NULL);
}

struct block_cipher *block_cipher_new(const struct file_keys *keys)
{
    static pthread_once_t fetched = PTHREAD_ONCE_INIT;
    if (pthread_once(&fetched, fetch_algorithms) != 0 || !aes_gcm || !aes_ecb)
        return NULL;
    struct block_cipher *cipher = malloc(sizeof *cipher);
    if (!cipher)
        return NULL;
    cipher->content = EVP_CIPHER_CTX_new();
    cipher->coins = EVP_CIPHER_CTX_new();
    if (!cipher->content || !cipher->coins || !set_keys(cipher, keys)) {
        block_cipher_free(cipher);
        return NULL;
    }
    return cipher;
}

void block_cipher_free(struct block_cipher *cipher)
{
    if (!cipher)
        return;
    EVP_CIPHER_CTX_free(cipher->content);
    EVP_CIPHER_CTX_free(cipher->coins);
    free(cipher);
}

/* The halves differ, as AES is a permutation. So coins are never all zeros or all ones. */
static bool make_coins(struct block_cipher *cipher, uint8_t coins[COINS_SIZE], const uint8_t *nonce)
{
    memcpy(coins, nonce, BLOCK_NONCE_SIZE);
    memcpy(coins + BLOCK_NONCE_SIZE, nonce, BLOCK_NONCE_SIZE);
    coins[BLOCK_NONCE_SIZE] ^= 1;
    int written;
    return EVP_EncryptUpdate(cipher->coins, coins, &written, coins, COINS_SIZE);
}

static bool gcm_transform(EVP_CIPHER_CTX *context, uint8_t *out, const uint8_t *in, size_t size,
                          uint64_t index)
{
    uint8_t associated[sizeof index];
    store_le64(associated, index);
    int written;
    return EVP_CipherUpdate(context, NULL, &written, associated, sizeof associated) &&
           (size == 0 || EVP_CipherUpdate(context, out, &written, in, (int)size)) &&
           EVP_CipherFinal_ex(context, associated, &written);
}

static bool seal_block(struct block_cipher *cipher, uint8_t *stored, const uint8_t *plain,
                       size_t size, uint64_t index, const uint8_t *nonce)
{
    uint8_t masked[BLOCK_PLAIN_SIZE];
    uint8_t coins[COINS_SIZE];
    OSSL_PARAM tag[] = {OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG,
                                                stored + size + BLOCK_OVERHEAD - TAG_SIZE,
                                                TAG_SIZE),
                        OSSL_PARAM_END};
    memcpy(stored, nonce, BLOCK_NONCE_SIZE);
    return make_coins(cipher, coins, nonce) &&
           EVP_EncryptInit_ex2(cipher->content, NULL, NULL, nonce, NULL) &&
           gcm_transform(cipher->content, masked, plain, size, index) &&
           EVP_CIPHER_CTX_get_params(cipher->content, tag) &&
           pca_encode_var(stored + BLOCK_NONCE_SIZE, masked, size,
                          (struct pca_coins){coins, 8 * COINS_SIZE}) == PCA_OK;
}

static bool open_block(struct block_cipher *cipher, uint8_t *plain, const uint8_t *stored,
                       size_t size, uint64_t index)
{
    uint8_t masked[BLOCK_PLAIN_SIZE];
    uint8_t coins[COINS_SIZE];
    uint8_t expected[TAG_SIZE];
    memcpy(expected, stored + size + BLOCK_OVERHEAD - TAG_SIZE, TAG_SIZE);
    OSSL_PARAM tag[] = {OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, expected, TAG_SIZE),
                        OSSL_PARAM_END};
    return make_coins(cipher, coins, stored) &&
           pca_decode_var(masked, stored + BLOCK_NONCE_SIZE, size,
                          (struct pca_coins){coins, 8 * COINS_SIZE}) == PCA_OK &&
           EVP_DecryptInit_ex2(cipher->content, NULL, NULL, stored, tag) &&
           gcm_transform(cipher->content, plain, masked, size, index);
}

bool blocks_seal(struct block_cipher *cipher, uint8_t *stored, const uint8_t *plain,
                 size_t plain_size, uint64_t first_index, size_t count, const uint8_t *nonces)
{
    if (plain_size > BLOCK_PLAIN_SIZE)
        return false;
    for (size_t i = 0; i < count; i++)
        if (!seal_block(cipher, stored + i * (plain_size + BLOCK_OVERHEAD), plain + i * plain_size,
                        plain_size, first_index + i, nonces + i * BLOCK_NONCE_SIZE))
            return false;
    return true;
}

size_t blocks_open(struct block_cipher *cipher, uint8_t *plain, const uint8_t *stored,
                   size_t plain_size, uint64_t first_index, size_t count)
{
    if (plain_size > BLOCK_PLAIN_SIZE)
        return 0;
    for (size_t i = 0; i < count; i++) {
        uint8_t *block = plain + i * plain_size;
        if (!open_block(cipher, block, stored + i * (plain_size + BLOCK_OVERHEAD), plain_size,
                        first_index + i)) {
            secret_wipe(block, plain_size);
            return i;
        }
    }
    return count;
}
