/* Works out what a file that was being changed in a crash is meant to hold. The rules are in
 * docs/format-log.md. It changes nothing. */
#pragma once

#include "fs/vault/content/log/history.h"
#include "fs/vault/content/log/overlay.h"

/* A stored file whose header is authentic. */
struct crashed_file {
    int fd;
    uint64_t stored_size;
    bool is_sparse;
    struct block_cipher *cipher;
};

/* Fills an empty overlay with what differs. All blocks in it are authentic. Returns 0 or a negative
 * errno. */
int replay_plan(struct overlay *overlay, const struct crashed_file *file,
                const struct history *history);
