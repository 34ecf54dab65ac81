#include "crypto/format/x25519.h"

#include <openssl/err.h>
#include <openssl/evp.h>

#include "crypto/base/secret.h"

bool x25519_public(uint8_t public_key[X25519_SIZE], const uint8_t secret[X25519_SIZE])
{
    size_t size = X25519_SIZE;
    EVP_PKEY *key = EVP_PKEY_new_raw_private_key(EVP_PKEY_X25519, NULL, secret, X25519_SIZE);
    bool ok = key && EVP_PKEY_get_raw_public_key(key, public_key, &size) == 1;
    EVP_PKEY_free(key);
    return ok;
}

bool x25519(uint8_t result[X25519_SIZE], const uint8_t secret[X25519_SIZE],
            const uint8_t peer[X25519_SIZE])
{
    static const uint8_t zero[X25519_SIZE];
    size_t size = X25519_SIZE;
    EVP_PKEY *ours = EVP_PKEY_new_raw_private_key(EVP_PKEY_X25519, NULL, secret, X25519_SIZE);
    EVP_PKEY *theirs = EVP_PKEY_new_raw_public_key(EVP_PKEY_X25519, NULL, peer, X25519_SIZE);
    EVP_PKEY_CTX *context = ours && theirs ? EVP_PKEY_CTX_new(ours, NULL) : NULL;
    bool ok = context && EVP_PKEY_derive_init(context) == 1 &&
              EVP_PKEY_derive_set_peer(context, theirs) == 1 &&
              EVP_PKEY_derive(context, result, &size) == 1 &&
              !secret_equal(result, zero, X25519_SIZE);
    EVP_PKEY_CTX_free(context);
    EVP_PKEY_free(theirs);
    EVP_PKEY_free(ours);
    if (!ok)
        ERR_clear_error();
    return ok;
}
