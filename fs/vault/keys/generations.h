/* The generations of an open vault, with their key pairs expanded when first needed. Any number
 * of threads may use it, but only one at a time may change it. Results are those of vault.h. */
#pragma once

#include "crypto/format/write_key.h"

struct generations;

struct generations *generations_of_keyring(const struct keyring *keyring);
struct generations *generations_of_write_key(const struct write_key *key, unsigned format);

/* Wipes them. Accepts NULL. */
void generations_free(struct generations *set);

/* Makes the set that of a keyring that is trusted: it wipes all others, and new files go to the
 * keyring's newest. False if there is no more room, and then nothing may be written. */
bool generations_follow(struct generations *set, const struct keyring *keyring);

/* Adds those of a keyring that was refused, as far as there is room. They only open files, and
 * only until the next generations_follow(). */
void generations_add_refused(struct generations *set, const struct keyring *keyring);

/* While the vault file is refused, a removal may be missing from the set, so each copy of a
 * generation says that it is exposed. */
void generations_set_suspect(struct generations *set, bool is_suspect);
bool generations_are_suspect(const struct generations *set);

/* The seed is zero under a write key. Only for the thread that may change the set. */
const struct generation *generations_newest(const struct generations *set);

uint32_t generations_newest_number(const struct generations *set);
unsigned generations_format(const struct generations *set);
bool generations_have_format_1(struct generations *set);
void generations_copy_newest(struct generations *set, struct generation *copy);
size_t generations_copy(struct generations *set, uint32_t number,
                        struct generation copies[SAME_NUMBER_MAX]);
int generations_header_exposure(struct generations *set, const uint8_t header[HEADER_SIZE]);

/* Whether it has been there from the start, and was not the newest then. Only for the thread that
 * may change the set. */
bool generations_was_old_at_start(const struct generations *set,
                                  const struct generation *generation);

/* Computes the newest generation's key pair now, so that the first new file does not wait for
 * it. */
bool generations_prepare(struct generations *set);

int generations_new_header(struct generations *set, uint8_t header[HEADER_SIZE],
                           struct file_keys *keys);

/* Neither is for a write key. */
int generations_open_header(struct generations *set, const uint8_t header[HEADER_SIZE],
                            struct file_keys *keys);
void generations_open_header_ahead(struct generations *set, const uint8_t header[HEADER_SIZE]);

int generations_verify_header(struct generations *set, const uint8_t header[HEADER_SIZE]);

int generations_set_header_flags(struct generations *set, uint8_t header[HEADER_SIZE],
                                 unsigned flags, const struct file_keys *keys);
