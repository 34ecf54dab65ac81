#include "fs/util/unique_name.h"

#include <inttypes.h>
#include <stdio.h>

#include "crypto/base/random.h"

char *unique_name(const char *prefix)
{
    uint64_t number;
    char *name;
    if (!random_bytes(&number, sizeof number) ||
        asprintf(&name, "%s%016" PRIx64, prefix, number) < 0)
        return NULL;
    return name;
}
