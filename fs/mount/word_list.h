/* The syntax of -o: words between commas, where a value may be quoted or hold escapes. */
#pragma once

#include <stdbool.h>

/* Copies the next word to out, which needs as much room as text, and returns what follows the word
 * or NULL. "\," becomes a comma and "\\" a backslash. Double quotes around a whole value are
 * dropped, and commas between them belong to it. */
const char *word_list_split(char *out, const char *text);

/* Whether the list has the words that mount(8) and mount.fuse3 always add. */
bool word_list_is_from_mount(const char *text);
