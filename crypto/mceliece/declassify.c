#include "crypto/mceliece/declassify.h"

uint64_t declassify(uint64_t value)
{
    return value;
}
