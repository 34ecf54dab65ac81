/* The generations of an open vault, with their key pairs expanded when first needed. Any number
 * of threads may use it, but only one at a time may add to it. Results are those of vault.h. */
#pragma once

#include "crypto/format/write_key.h"

struct generations;

struct generations *generations_of_keyring(const struct keyring *keyring);
struct generations *generations_of_write_key(const struct write_key *key);

/* Wipes them. Accepts NULL. */
void generations_free(struct generations *set);

/* Adds those that it lacks; none is ever dropped. With move, new files go to the keyring's newest.
 * False if there is no more room. */
bool generations_add(struct generations *set, const struct keyring *keyring, bool move);

/* The seed is zero under a write key. */
const struct generation *generations_newest(const struct generations *set);

/* Whether it was there from the start, and was not the newest then. */
bool generations_was_old_at_start(const struct generations *set,
                                  const struct generation *generation);

/* Expands the newest now, so that the first new file does not wait. */
bool generations_prepare(struct generations *set);

int generations_new_header(struct generations *set, uint8_t header[HEADER_SIZE],
                           struct file_keys *keys);

/* Not under a write key. */
int generations_open_header(struct generations *set, const uint8_t header[HEADER_SIZE],
                            struct file_keys *keys);

int generations_set_header_flags(struct generations *set, uint8_t header[HEADER_SIZE],
                                 unsigned flags);
