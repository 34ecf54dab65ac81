/* A user's text file as UTF-8, whichever editor saved it: plain, with a UTF-8 byte-order mark, or
 * in UTF-16 of either order with a mark. Without a UTF-16 mark the bytes are kept as they are,
 * valid or not. Pipes work, and no copy of the text stays in memory. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "fs/util/problem.h"

struct text_file {
    char *text; /* in secret memory, with a NUL after it; may hold NULs too */
    size_t size;
};

enum text_extent {
    TEXT_WHOLE,
    /* Without its LF or CRLF. Takes no byte past the LF from the descriptor. */
    TEXT_FIRST_LINE,
};

/* Gives 0, -EFBIG past limit bytes of UTF-8, -EILSEQ for broken UTF-16, or the errno of read(). */
int text_file_read_fd(struct text_file *file, int fd, enum text_extent extent, size_t limit);

/* The whole of a file. A failure has the given status, and calls the file what ("key file"). */
bool text_file_read(struct text_file *file, const char *path, size_t limit, const char *what,
                    enum status status, struct problem *problem);

/* Wipes the text. Accepts a file that is zeroed, or whose reading failed. */
void text_file_free(struct text_file *file);
