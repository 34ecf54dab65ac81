/* Shared by workshop.c and workshop_start.c. */
#pragma once

#include "fs/vault/offline/journal.h"
#include "fs/vault/offline/workshop.h"

#define BATCH_FILES JOURNAL_DIR_SLOTS
#define TWIN_PREFIX "link."

struct work_name {
    char text[48];
};

struct replacement {
    struct work_name draft;
    /* -1 for a new link to an earlier draft. */
    int fd;
    size_t dir_index;
    char stored_name[NAME_MAX + 1];
    struct stat replaced;
    bool has_twins;
    char *path;
    char *stored_path;
};

struct workshop {
    struct vault *vault;
    struct reporter *reporter;
    int fd;
    struct journal journal;
    /* Some file's links may not all be replaced, so the next run needs the twins. */
    bool links_are_parted;
    int error;

    uint64_t draft_count;
    uint64_t batch_bytes;
    size_t count;
    struct replacement batch[BATCH_FILES];
    size_t dir_count;
    struct changing_dir dirs[BATCH_FILES];
    struct stat last_dir;
    uint8_t buffer[PIECE_SIZE];
};

/* The name that the draft of a file with hard links keeps. */
struct work_name twin_name(const struct salvage *file);
