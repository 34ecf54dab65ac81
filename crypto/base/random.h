#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Bytes from the kernel's generator, fit for keys and nonces. Each call is a system call, so ask
 * for a batch at once. Do not keep them for later: a snapshot of the process would repeat them.
 * On failure, out is undefined. */
__attribute__((warn_unused_result)) bool random_bytes(void *out, size_t size);
