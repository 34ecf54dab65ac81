/* A new file that takes the place of a stored one. After a crash each name leads to the old file or
 * to the whole draft. Errors are negative errnos. */
#pragma once

#include "fs/store/hard_links.h"

#define DRAFT_FILE_NONE ((struct draft_file){.fd = -1, .dir_fd = -1})

struct draft_file {
    int fd;
    /* Where the store allows, a draft has no name, so that a crash leaves nothing behind.
     * Otherwise it has this temporary one. */
    int dir_fd;
    char *name;
};

/* Makes an empty one in the directory, whatever its mode. Close it even after a failure. */
int draft_file_create(struct draft_file *draft, int dir_fd);

/* Deletes it, unless it has taken a file's place. */
void draft_file_close(struct draft_file *draft);

/* Gives it the owner and group of the open file. -EPERM if we may not. */
int draft_file_copy_owner(const struct draft_file *draft, int from_fd);

/* The same, and then the file's extended attributes if the store has such, its mode and its time of
 * access. */
int draft_file_copy_metadata(const struct draft_file *draft, int from_fd, bool has_attributes);

/* Syncs the draft, renames it onto each of the names and syncs their directories, which keep their
 * times. *has_moved is set once the first name leads to the draft. All that can be checked is
 * checked before that, so a later error comes from a failing store. */
int draft_file_install(struct draft_file *draft, const struct hard_links *names, bool *has_moved);
