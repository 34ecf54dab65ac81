/* The keys of headers that were opened before anyone asked. It holds the newest few. Any number of
 * threads may use it. */
#pragma once

#include "crypto/format/header.h"

#define OPENED_HEADERS_MAX 96

struct opened_headers;

/* NULL if memory runs out. */
struct opened_headers *opened_headers_new(void);

/* Wipes it. Accepts NULL. */
void opened_headers_free(struct opened_headers *opened);

void opened_headers_add(struct opened_headers *opened, const uint8_t header[HEADER_SIZE],
                        const struct file_keys *keys);

/* Hands over the keys of a header that is equal in every byte, and forgets them. */
bool opened_headers_take(struct opened_headers *opened, const uint8_t header[HEADER_SIZE],
                         struct file_keys *keys);

void opened_headers_clear(struct opened_headers *opened);
