#include "crypto/base/random.h"

#include <openssl/rand.h>

bool random_bytes(void *out, size_t size)
{
    return RAND_priv_bytes_ex(NULL, out, size, 0) == 1;
}
