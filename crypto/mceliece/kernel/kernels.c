#include "crypto/mceliece/kernel/entries.h"

#define TABLE_NAME(path) mceliece_kernels_##path
#define TABLE_OF(path) TABLE_NAME(path)

const struct mceliece_kernels TABLE_OF(MCELIECE_PATH) = {
    .workspace_size = workspace_size,
    .try_key = try_key,
    .add_errors = add_errors,
    .add_parity = add_parity,
    .decode = decode,
};
