/* F(r) = r^65537 mod N, in big-endian bytes. Keys are in the DER of PKCS #1, and zeros follow the
 * secret one. The coins are one byte shorter than N, so that all of them are below it. */
#include <openssl/evp.h>
#include <openssl/rsa.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "crypto/paper/trapdoor.h"

#define MODULUS_SIZE ((size_t)384)
#define COINS_SIZE (MODULUS_SIZE - 1)
#define PUBLIC_SIZE 398
#define SECRET_SIZE 1792

static bool generate(uint8_t *public_key, uint8_t *secret_key)
{
    EVP_PKEY *key = EVP_RSA_gen(8 * MODULUS_SIZE);
    memset(secret_key, 0, SECRET_SIZE);
    bool generated = key && i2d_PublicKey(key, NULL) == PUBLIC_SIZE &&
                     i2d_PrivateKey(key, NULL) <= SECRET_SIZE &&
                     i2d_PublicKey(key, &public_key) > 0 && i2d_PrivateKey(key, &secret_key) > 0;
    EVP_PKEY_free(key);
    return generated;
}

static void *load(const uint8_t *secret_key)
{
    return d2i_PrivateKey(EVP_PKEY_RSA, NULL, &secret_key, SECRET_SIZE);
}

static void unload(void *key)
{
    EVP_PKEY_free(key);
}

static bool exponentiate(uint8_t *out, const uint8_t *in, EVP_PKEY *key, bool inverse)
{
    if (!key || EVP_PKEY_get_bits(key) != 8 * MODULUS_SIZE)
        return false;
    size_t size = MODULUS_SIZE;
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new(key, NULL);
    bool done =
        context && (inverse ? EVP_PKEY_decrypt_init : EVP_PKEY_encrypt_init)(context) > 0 &&
        EVP_PKEY_CTX_set_rsa_padding(context, RSA_NO_PADDING) > 0 &&
        (inverse ? EVP_PKEY_decrypt : EVP_PKEY_encrypt)(context, out, &size, in, MODULUS_SIZE) > 0;
    EVP_PKEY_CTX_free(context);
    return done && size == MODULUS_SIZE;
}

static bool apply(uint8_t *c2, uint8_t *r, const uint8_t *public_key)
{
    uint8_t number[MODULUS_SIZE] = {0};
    for (size_t i = 0; i < COINS_SIZE; i++)
        number[COINS_SIZE - i] = r[i];
    EVP_PKEY *key = d2i_PublicKey(EVP_PKEY_RSA, NULL, &public_key, PUBLIC_SIZE);
    bool done = exponentiate(c2, number, key, false);
    EVP_PKEY_free(key);
    secret_wipe(number, sizeof number);
    return done;
}

static bool invert(uint8_t *r, const uint8_t *c2, const void *key)
{
    uint8_t number[MODULUS_SIZE] = {0};
    bool found = exponentiate(number, c2, (EVP_PKEY *)key, true) && number[0] == 0;
    for (size_t i = 0; i < COINS_SIZE; i++)
        r[i] = number[COINS_SIZE - i];
    secret_wipe(number, sizeof number);
    return found;
}

const struct trapdoor trapdoor_rsa = {
    .name = "rsa",
    .coins_size = COINS_SIZE,
    .c2_size = MODULUS_SIZE,
    .public_size = PUBLIC_SIZE,
    .secret_size = SECRET_SIZE,
    .generate = generate,
    .load = load,
    .unload = unload,
    .apply = apply,
    .invert = invert,
};
