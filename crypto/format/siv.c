#include "crypto/format/siv.h"

#include <limits.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <string.h>

#include "crypto/base/secret.h"

/* An SIV context serves one message, and copying a keyed one is cheaper than keying another. */
struct siv {
    EVP_CIPHER_CTX *keyed;
    /* AES-CTR under the second half of the key, which is how SIV encrypts. */
    EVP_CIPHER_CTX *counter_mode;
};

static EVP_CIPHER_CTX *keyed_context(const char *name, const uint8_t *key)
{
    EVP_CIPHER *algorithm = EVP_CIPHER_fetch(NULL, name, NULL);
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    bool ok = algorithm && context && EVP_EncryptInit_ex2(context, algorithm, key, NULL, NULL);
    EVP_CIPHER_free(algorithm);
    if (ok)
        return context;
    EVP_CIPHER_CTX_free(context);
    return NULL;
}

struct siv *siv_new(const uint8_t key[SIV_KEY_SIZE])
{
    struct siv *siv = calloc(1, sizeof *siv);
    if (!siv)
        return NULL;
    siv->keyed = keyed_context("AES-256-SIV", key);
    siv->counter_mode = keyed_context("AES-256-CTR", key + SIV_KEY_SIZE / 2);
    if (!siv->keyed || !siv->counter_mode) {
        siv_free(siv);
        return NULL;
    }
    return siv;
}

void siv_free(struct siv *siv)
{
    if (!siv)
        return;
    EVP_CIPHER_CTX_free(siv->keyed);
    EVP_CIPHER_CTX_free(siv->counter_mode);
    free(siv);
}

static bool transform(const struct siv *siv, bool seal, uint8_t tag[SIV_TAG_SIZE], uint8_t *out,
                      struct span associated, const uint8_t *in, size_t size)
{
    if (size == 0 || size > INT_MAX || associated.size == 0 || associated.size > INT_MAX)
        return false;
    int written;
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    bool ok = context && EVP_CIPHER_CTX_copy(context, siv->keyed) &&
              (seal || (EVP_DecryptInit_ex2(context, NULL, NULL, NULL, NULL) &&
                        EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, SIV_TAG_SIZE, tag))) &&
              EVP_CipherUpdate(context, NULL, &written, associated.data, (int)associated.size) &&
              EVP_CipherUpdate(context, out, &written, in, (int)size) &&
              EVP_CipherFinal_ex(context, out + size, &written) &&
              (!seal || EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, SIV_TAG_SIZE, tag));
    EVP_CIPHER_CTX_free(context);
    if (!ok)
        secret_wipe(out, size);
    return ok;
}

bool siv_seal(const struct siv *siv, uint8_t *sealed, struct span associated, const void *plain,
              size_t plain_size)
{
    return transform(siv, true, sealed, sealed + SIV_TAG_SIZE, associated, plain, plain_size);
}

bool siv_open(const struct siv *siv, void *plain, struct span associated, const uint8_t *sealed,
              size_t plain_size)
{
    uint8_t tag[SIV_TAG_SIZE];
    memcpy(tag, sealed, sizeof tag);
    return transform(siv, false, tag, plain, associated, sealed + SIV_TAG_SIZE, plain_size);
}

bool siv_decrypt_unverified(const struct siv *siv, void *plain, const uint8_t *sealed,
                            size_t plain_size)
{
    /* RFC 5297, section 2.7: the counter starts at the tag, with bits 63 and 31 cleared. */
    uint8_t counter[SIV_TAG_SIZE];
    memcpy(counter, sealed, sizeof counter);
    counter[8] &= 0x7f;
    counter[12] &= 0x7f;
    int written;
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    bool ok = context && plain_size <= INT_MAX && EVP_CIPHER_CTX_copy(context, siv->counter_mode) &&
              EVP_EncryptInit_ex2(context, NULL, NULL, counter, NULL) &&
              EVP_EncryptUpdate(context, plain, &written, sealed + SIV_TAG_SIZE, (int)plain_size);
    EVP_CIPHER_CTX_free(context);
    return ok;
}
