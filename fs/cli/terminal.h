/* Asking for a secret on a terminal. For one thread at a time. */
#pragma once

#include <stddef.h>

#include "fs/cli/text_file.h"

/* Shows "PROMPT: " and reads a line without echo. The terminal is put back as it was, also when a
 * signal ends or stops the process. Gives 0 or a negative errno, as text_file_read_fd does. */
int terminal_ask_hidden(struct text_file *line, int fd, const char *prompt, size_t limit);
