/* Files' keys, found by their headers. Thread-safe. */
#pragma once

#include "crypto/format/block.h"
#include "crypto/format/header.h"

struct kept_keys;

struct kept_keys *kept_keys_new(void);

/* Wipes the keys. Accepts NULL. */
void kept_keys_free(struct kept_keys *store);

bool kept_keys_add(struct kept_keys *store, const uint8_t header[HEADER_SIZE],
                   const struct file_keys *keys);

/* Matches the header's unchanging bytes only: the caller checks the flags and the MAC. */
bool kept_keys_find(struct kept_keys *store, const uint8_t header[HEADER_SIZE],
                    struct file_keys *keys);
