#pragma once

#include <stddef.h>
#include <stdint.h>

#define SCRATCH_SIZE ((size_t)1100 * 1024)

/* This thread's buffer for stored blocks, freed when the thread ends. A fresh one for each request
 * would cost more in page faults than the request itself. NULL if memory runs out. */
uint8_t *scratch_buffer(void);
