/* Reading a stored file to its end, whatever is damaged on the way. */
#pragma once

#include "fs/store/backing.h"
#include "fs/vault/content/content.h"

#define PIECE_BLOCKS ((uint64_t)64)
#define PIECE_SIZE ((size_t)PIECE_BLOCKS * BLOCK_PLAIN_SIZE)

#define SALVAGE_CLOSED ((struct salvage){.fd = -1})
#define AUTO_SALVAGE __attribute__((cleanup(salvage_close)))

/* It must not move once it is unlocked. */
struct salvage {
    struct vault *vault;
    int fd;
    /* As stored. */
    struct stat status;
    /* Zeros past the end of a file that is shorter. */
    uint8_t header[HEADER_SIZE];
    /* The same for all links to a file, and for its copies. */
    uint64_t fingerprint;
    bool header_was_mended;
    /* The header is bad, and the budget did not allow trying to mend it. */
    bool mending_was_skipped;
    struct content *content;
};

/* Reads the header, and does not look at it. Close it even after a failure. */
int salvage_open(struct salvage *file, struct vault *vault, struct place place);
void salvage_close(struct salvage *file);

/* Checks the header's MAC, and undoes a flipped bit if that helps. The error is for
 * finding_of_error(). Any thread may call this and the next. */
int salvage_verify(struct salvage *file);

/* Verifies, and gets the keys. */
int salvage_unlock(struct salvage *file);

/* With the last block, which may be empty. */
uint64_t salvage_block_count(const struct salvage *file);
bool salvage_is_sparse(const struct salvage *file);

/* The first block from index on that is no hole. */
uint64_t salvage_skip_holes(const struct salvage *file, uint64_t index);

enum piece_kind {
    PIECE_DATA,
    PIECE_HOLE,
    PIECE_LOST,
};

/* Pieces follow one another without a gap. The last of a file may be empty. */
struct piece {
    enum piece_kind kind;
    uint64_t offset;
    uint64_t size;
    bool at_end;
};

/* Reads blocks index to end - 1 of an unlocked file. Several threads may each have one. */
struct piece_reader {
    const struct salvage *file;
    /* PIECE_SIZE bytes, which each PIECE_DATA fills from the start. */
    uint8_t *buffer;
    uint64_t index;
    uint64_t end;
    /* A result: a block counts as lost that was not tried at other lengths. */
    bool mending_was_skipped;

    uint64_t data_end;
    uint64_t one_by_one_end;
    bool after_loss;
    bool has_pending;
    struct piece pending;
};

struct piece_reader salvage_read_all(const struct salvage *file, uint8_t *buffer);

/* 1 for a piece, 0 at the end, or a negative errno. What the disk cannot read is lost too. */
int piece_next(struct piece_reader *reader, struct piece *piece);
