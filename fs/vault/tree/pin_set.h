/* The IVs in pins, and in a sync client's copies of pins. A pin that cannot be read, or that is not
 * authentic, is passed over. */
#pragma once

#include "fs/vault/tree/dir.h"

/* All zeros is an empty set. */
struct pin_set {
    uint8_t (*ivs)[DIRECTORY_IV_SIZE];
    size_t count;
};

#define NO_DEADLINE INT64_MAX

void pin_set_add_directory(struct pin_set *set, const struct dir *dir);

/* Reads every directory of the vault. False if it stopped at the deadline, which is a time of
 * clock_milliseconds(). */
bool pin_set_add_vault(struct pin_set *set, struct vault *vault, int64_t deadline);

void pin_set_clear(struct pin_set *set);
