/* An output that gets its name only once it is complete. */
#pragma once

#include <sys/types.h>

#include "fs/util/problem.h"

struct output_file {
    int fd;
    /* For messages. */
    const char *shown;
    /* NULL for standard output, a pipe or a device, which are written as they are. */
    char *target;
    char *draft;
    bool draft_exists;
};

/* NULL and "-" are standard output. It replaces a file, but never a key file or a vault file.
 * Close it even after a failure. */
bool output_open(struct output_file *output, const char *path, mode_t mode,
                 struct problem *problem);

bool output_write(const struct output_file *output, const void *bytes, size_t size,
                  struct problem *problem);

/* Syncs it and gives it its name. */
bool output_commit(struct output_file *output, struct problem *problem);

/* Leaves nothing behind, unless it was committed. */
void output_close(struct output_file *output);
