#pragma once

#include <stdbool.h>

/* Calls visit with each name but "." and "..", until it returns false. Leaves folder_fd's position
 * alone. False with errno if the folder cannot be listed. */
bool folder_scan(int folder_fd, bool (*visit)(const char *name, void *context), void *context);
