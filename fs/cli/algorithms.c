#include "fs/cli/algorithms.h"

#include <openssl/evp.h>

static bool has_digest(const char *name)
{
    EVP_MD *found = EVP_MD_fetch(NULL, name, NULL);
    bool has = found != NULL;
    EVP_MD_free(found);
    return has;
}

static bool has_cipher(const char *name)
{
    EVP_CIPHER *found = EVP_CIPHER_fetch(NULL, name, NULL);
    bool has = found != NULL;
    EVP_CIPHER_free(found);
    return has;
}

static bool has_key_exchange(const char *name)
{
    EVP_KEYEXCH *found = EVP_KEYEXCH_fetch(NULL, name, NULL);
    bool has = found != NULL;
    EVP_KEYEXCH_free(found);
    return has;
}

static const struct {
    const char *name;
    bool (*is_offered)(const char *name);
} needed[] = {
    {"SHAKE256", has_digest},    {"AES-256-GCM", has_cipher},  {"AES-256-ECB", has_cipher},
    {"AES-256-SIV", has_cipher}, {"X25519", has_key_exchange},
};

bool algorithms_check(struct problem *problem)
{
    for (size_t i = 0; i < sizeof needed / sizeof *needed; i++) {
        if (!needed[i].is_offered(needed[i].name))
            return fail(problem, STATUS_FAILED,
                        "OpenSSL does not offer %s, as under a FIPS configuration; set "
                        "OPENSSL_CONF to a configuration that allows its default provider",
                        needed[i].name);
    }
    return true;
}
