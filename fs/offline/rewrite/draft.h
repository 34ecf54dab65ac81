/* The file that is to replace a stored one: the same to the user, but under new keys. */
#pragma once

#include "fs/offline/rewrite/times.h"
#include "fs/offline/scan/losses.h"

struct draft_source {
    /* Unlocked. */
    const struct salvage *file;
    /* Writes zeros for what is lost. Otherwise a loss gives CONTENT_BAD_BLOCK. */
    bool takes_damaged;
    /* Optional. Told of the bytes as they are copied. */
    void (*copied)(void *context, uint64_t bytes);
    void *context;

    /* Results. The caller frees the losses. */
    struct losses losses;
    int read_error;
};

/* Fills an empty file with the source's content, holes, owner, attributes, mode and times.
 * buffer has PIECE_SIZE bytes. */
int draft_write(int fd, struct draft_source *source, enum time_rule times, uint8_t *buffer);

/* Whether draft_write() would make of the source what the draft is now. Both are unlocked. Gives
 * 1, 0, or a negative errno. */
int draft_matches(const struct salvage *draft, const struct salvage *source, uint8_t *buffer);
