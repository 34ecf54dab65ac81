#include "crypto/base/shake.h"

#include <openssl/evp.h>
#include <pthread.h>
#include <string.h>

/* Fetched once: a fetch costs more than a short hash. */
static EVP_MD *algorithm;

static void fetch_algorithm(void)
{
    algorithm = EVP_MD_fetch(NULL, "SHAKE256", NULL);
}

static bool hash(void *out, size_t out_size, struct span prefix, const struct span *parts,
                 size_t part_count)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fetch_algorithm);

    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool ok = context && algorithm && EVP_DigestInit_ex2(context, algorithm, NULL) &&
              EVP_DigestUpdate(context, prefix.data, prefix.size);
    for (size_t i = 0; ok && i < part_count; i++)
        ok = EVP_DigestUpdate(context, parts[i].data, parts[i].size);
    ok = ok && EVP_DigestFinalXOF(context, out, out_size);
    EVP_MD_CTX_free(context);
    return ok;
}

bool shake256(void *out, size_t out_size, const struct span *parts, size_t part_count)
{
    return hash(out, out_size, (struct span){"", 0}, parts, part_count);
}

bool derive_parts(void *out, size_t out_size, const char *label, const struct span *parts,
                  size_t part_count)
{
    return hash(out, out_size, (struct span){label, strlen(label) + 1}, parts, part_count);
}
