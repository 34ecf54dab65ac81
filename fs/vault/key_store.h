/* Files' keys, found by their headers. Thread-safe. */
#pragma once

#include "crypto/format/block.h"
#include "crypto/format/header.h"

struct key_store;

struct key_store *key_store_new(void);

/* Wipes the keys. Accepts NULL. */
void key_store_free(struct key_store *store);

bool key_store_add(struct key_store *store, const uint8_t header[HEADER_SIZE],
                   const struct file_keys *keys);

/* Matches the header's unchanging bytes only: the caller checks the flags and the MAC. */
bool key_store_find(struct key_store *store, const uint8_t header[HEADER_SIZE],
                    struct file_keys *keys);
