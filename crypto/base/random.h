#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "crypto/base/must_check.h"

/* Bytes from the kernel's generator, fit for keys and nonces. Each call is a system call, so ask
 * for a batch at once. Do not keep them for later: a snapshot of the process would repeat them.
 * On failure, out is undefined. */
MUST_CHECK bool random_bytes(void *out, size_t size);
