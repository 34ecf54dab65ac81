/* Memory for keys. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Zeroed, 64-byte aligned, left out of core dumps, and locked where RLIMIT_MEMLOCK allows.
 * Takes whole pages, so it is for long-lived keys. Locks do not survive fork(). NULL on failure. */
void *secret_alloc(size_t size);

/* Wipes and frees. Accepts NULL. */
void secret_free(void *secret);

void secret_wipe(void *secret, size_t size);

/* Takes the same time wherever the two differ. */
bool secret_equal(const void *a, const void *b, size_t size);
