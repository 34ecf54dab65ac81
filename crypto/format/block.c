#include "crypto/format/block.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "crypto/pca/pca256.h"

#define TAG_SIZE ((size_t)16)

_Static_assert(BLOCK_STORED_SIZE ==
                   BLOCK_NONCE_SIZE + PCA256_MESSAGE_LIMIT + PCA256_OVERHEAD + TAG_SIZE,
               "a stored block is a nonce, C1 and a tag");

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
static bool make_coins(struct block_cipher *cipher, struct pca256_buffer *masked,
                       const uint8_t nonce[BLOCK_NONCE_SIZE])
{
    uint8_t input[PCA256_COINS_SIZE];
    memcpy(input, nonce, BLOCK_NONCE_SIZE);
    memcpy(input + BLOCK_NONCE_SIZE, nonce, BLOCK_NONCE_SIZE);
    input[BLOCK_NONCE_SIZE] ^= 1;
    int written;
    return EVP_EncryptUpdate(cipher->coins, masked->coins, &written, input, sizeof input);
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
                       size_t size, uint64_t index, const uint8_t nonce[BLOCK_NONCE_SIZE])
{
    struct pca256_buffer masked;
    uint8_t *tag = stored + size + BLOCK_OVERHEAD - TAG_SIZE;
    OSSL_PARAM parameters[] = {OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag, TAG_SIZE),
                               OSSL_PARAM_END};
    if (!make_coins(cipher, &masked, nonce) ||
        !EVP_EncryptInit_ex2(cipher->content, NULL, NULL, nonce, NULL) ||
        !gcm_transform(cipher->content, masked.bytes, plain, size, index) ||
        !EVP_CIPHER_CTX_get_params(cipher->content, parameters))
        return false;
    memcpy(stored, nonce, BLOCK_NONCE_SIZE);
    return pca256_encode_var(stored + BLOCK_NONCE_SIZE, &masked, size);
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

/* GCM writes plaintext before it checks the tag, so a failure wipes it. */
static bool unmask(struct block_cipher *cipher, uint8_t *plain, const struct pca256_buffer *masked,
                   const uint8_t *stored, size_t size, uint64_t index)
{
    uint8_t tag[TAG_SIZE];
    memcpy(tag, stored + size + BLOCK_OVERHEAD - TAG_SIZE, TAG_SIZE);
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag, TAG_SIZE), OSSL_PARAM_END};
    bool authentic = EVP_DecryptInit_ex2(cipher->content, NULL, NULL, stored, parameters) &&
                     gcm_transform(cipher->content, plain, masked->bytes, size, index);
    if (!authentic && size > 0)
        secret_wipe(plain, size);
    return authentic;
}

static size_t open_batch(struct block_cipher *cipher, uint8_t *plain, const uint8_t *stored,
                         size_t size, uint64_t first_index, size_t count)
{
    size_t stride = size + BLOCK_OVERHEAD;
    struct pca256_buffer masked[PCA256_BATCH_LIMIT];
    for (size_t i = 0; i < count; i++)
        if (!make_coins(cipher, &masked[i], stored + i * stride))
            return 0;
    size_t decoded = pca256_decode_var(masked, stored + BLOCK_NONCE_SIZE, stride, size, count);
    for (size_t i = 0; i < decoded; i++)
        if (!unmask(cipher, plain + i * size, &masked[i], stored + i * stride, size,
                    first_index + i))
            return i;
    return decoded;
}

size_t blocks_open(struct block_cipher *cipher, uint8_t *plain, const uint8_t *stored,
                   size_t plain_size, uint64_t first_index, size_t count)
{
    if (plain_size > BLOCK_PLAIN_SIZE)
        return 0;
    size_t done = 0;
    while (done < count) {
        size_t batch = count - done < PCA256_BATCH_LIMIT ? count - done : PCA256_BATCH_LIMIT;
        size_t opened = open_batch(cipher, plain + done * plain_size,
                                   stored + done * (plain_size + BLOCK_OVERHEAD), plain_size,
                                   first_index + done, batch);
        done += opened;
        if (opened < batch)
            break;
    }
    return done;
}
