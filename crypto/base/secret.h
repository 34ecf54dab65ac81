/* Memory for keys. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "crypto/base/must_check.h"

/* Zeroed, 64-byte aligned, left out of core dumps, and locked where RLIMIT_MEMLOCK allows.
 * Takes whole pages, so it is for long-lived keys. Locks do not survive fork(). NULL on failure. */
void *secret_alloc(size_t size);

/* Wipes and frees what secret_alloc() returned. Accepts NULL. */
void secret_free(void *secret);

/* Zeroes size bytes, in a way that the compiler may not optimise away. */
void secret_wipe(void *secret, size_t size);

/* Compares size bytes, in a time that depends only on size. Use it for MACs and keys. */
MUST_CHECK bool secret_equal(const void *a, const void *b, size_t size);
