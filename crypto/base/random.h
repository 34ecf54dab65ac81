#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Bytes from OpenSSL's generator, fit for keys and nonces. */
__attribute__((warn_unused_result)) bool random_bytes(void *out, size_t size);
