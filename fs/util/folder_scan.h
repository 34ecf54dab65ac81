#pragma once

#include <stdbool.h>

/* Calls visit with each name but "." and "..", until it returns false. Leaves folder_fd's position
 * alone. Returns 0, or a negative errno if the folder cannot be listed. */
int scan_folder(int folder_fd, bool (*visit)(const char *name, void *context), void *context);
