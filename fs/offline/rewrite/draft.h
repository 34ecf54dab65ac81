/* The file or link that is to replace a stored one: the same to the user, but under new keys. */
#pragma once

#include "fs/offline/rewrite/times.h"
#include "fs/offline/scan/losses.h"

struct link_source {
    struct place place;
    const char *target;
    bool is_marked;
};

struct draft_source {
    /* Unlocked, or from draft_describe_link(). */
    const struct salvage *file;
    /* Set for a symbolic link. */
    const struct link_source *link;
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

/* Fills in what tells a symbolic link from others, so that it can be replaced as a file is. There
 * is nothing to close. */
int draft_describe_link(struct salvage *link, struct vault *vault, struct place place,
                        const struct stat *status);

/* Makes a link with the source's target, owner, attributes and times. */
int draft_write_link(struct place draft, const struct draft_source *source, enum time_rule times);

/* As draft_matches(), for two links. */
int draft_link_matches(struct vault *vault, struct place draft, struct place source);

/* Whether draft_write() would make of the source what the draft is now. Both are unlocked. Gives
 * 1, 0, or a negative errno. */
int draft_matches(const struct salvage *draft, const struct salvage *source, uint8_t *buffer);
