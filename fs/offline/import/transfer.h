/* The bytes of one regular file, between the source and the vault. A large file is shared among
 * several threads. */
#pragma once

#include "fs/offline/import/run.h"
#include "fs/vault/content/content.h"

#define TRANSFER_CHUNK_SIZE ((size_t)1 << 20)
#define TRANSFER_BUFFER_SIZE (2 * TRANSFER_CHUNK_SIZE)

/* The source is not the size that it was, or the two files have different bytes. */
#define TRANSFER_DIFFERS (-EILSEQ)

struct transfer {
    struct run *run;
    int source_fd;
    const struct stat *status;
    struct content *content;
    /* The calling thread's, of TRANSFER_BUFFER_SIZE bytes. */
    uint8_t *buffer;
    /* A result: the error came from reading the source. */
    atomic_bool source_failed;
};

/* Fills empty content, and keeps the source's holes. Counts the bytes in run->copied. */
int transfer_copy(struct transfer *transfer);

/* Reads both files to their ends. 0 if they are the same. */
int transfer_compare(struct transfer *transfer);

/* Wipes and frees such a buffer. Accepts NULL. */
void transfer_buffer_free(uint8_t *buffer);
