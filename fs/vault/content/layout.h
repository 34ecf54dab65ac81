/* Where a file's plain bytes lie in its stored form. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "crypto/format/block.h"
#include "crypto/format/header.h"

/* 2^61 bytes. Stored offsets then stay below 2^62, where the lock bytes are. */
#define PLAIN_SIZE_MAX ((uint64_t)1 << 61)

uint64_t stored_offset_of_block(uint64_t index);

/* The block that holds a stored byte. The header counts as block 0. */
uint64_t block_at_stored_offset(uint64_t stored_offset);

uint64_t stored_size_of(uint64_t plain_size);

/* For a stored size that no file can have, it returns one byte more than the whole blocks hold. A
 * reader then reaches the damaged end, and gets an error. */
uint64_t plain_size_of(uint64_t stored_size);

bool stored_size_is_valid(uint64_t stored_size);

/* How many plain bytes a block holds. 0 for blocks past the end. */
size_t block_plain_size(uint64_t index, uint64_t plain_size);

/* A hole is stored as zeros. */
bool is_all_zero(const uint8_t *bytes, size_t size);
