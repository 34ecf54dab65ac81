#pragma once

#include <stddef.h>

/* The longest name, up to high, that the store takes, found by creating files: pathconf() can be
 * wrong. A negative errno if it does not take one of low bytes. low is at least 32, high at most
 * 255.
 */
int probe_name_max(int folder_fd, size_t low, size_t high);
