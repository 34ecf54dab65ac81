/* Expected values: lines of fields that spaces divide, where # starts a comment line. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Calls check for each line of tests/vectors/NAME. Fails the test if the file is absent or
 * has no line, or one without exactly field_count <= 8 fields.
 * With a field_count of 0 lines may differ, and a field that is absent is NULL. */
void vectors_each(const char *name, size_t field_count, void (*check)(char *const *fields));

/* Decodes hex, or "-" for nothing, and returns the size. Fails the test if it does not fit. */
size_t vectors_hex(uint8_t *bytes, size_t capacity, const char *text);
