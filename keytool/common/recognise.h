/* Telling our files from one another, without a key. */
#pragma once

#include "fs/cli/key_file.h"

/* Whether the regular file holds a key, and in what state. On VERDICT_OK the caller frees it. */
enum verdict recognise_key(struct key_file *file, int fd);

bool starts_with_magic(const uint8_t *bytes, size_t size, const char *magic);
