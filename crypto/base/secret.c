#include "crypto/base/secret.h"

#include <openssl/crypto.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

/* The mapping's size is kept in front of the secret. */
#define PREFIX_SIZE 64

void *secret_alloc(size_t size)
{
    if (size > SIZE_MAX - PREFIX_SIZE)
        return NULL;
    size_t total = size + PREFIX_SIZE;
    uint8_t *start = mmap(NULL, total, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    /* Both are best effort: a low limit must not lock users out of their files. */
    (void)madvise(start, total, MADV_DONTDUMP);
    (void)mlock(start, total);
    memcpy(start, &total, sizeof total);
    return start + PREFIX_SIZE;
}

void secret_free(void *secret)
{
    if (!secret)
        return;
    uint8_t *start = (uint8_t *)secret - PREFIX_SIZE;
    size_t total;
    memcpy(&total, start, sizeof total);
    secret_wipe(start, total);
    munmap(start, total);
}

void secret_wipe(void *secret, size_t size)
{
    explicit_bzero(secret, size);
}

bool secret_equal(const void *a, const void *b, size_t size)
{
    return CRYPTO_memcmp(a, b, size) == 0;
}
