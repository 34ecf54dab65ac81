/* Shared by replace.c and replace_start.c. */
#pragma once

#include "fs/offline/rewrite/far_copy.h"
#include "fs/offline/rewrite/journal.h"
#include "fs/offline/rewrite/replace.h"
#include "fs/offline/rewrite/work_directory.h"

#define BATCH_FILES JOURNAL_DIR_SLOTS

struct work_name {
    char text[48];
};

struct replacement {
    /* The work directory that has the draft. */
    int work_fd;
    struct work_name draft;
    struct work_name link_draft;
    /* -1 for a symbolic link, and for a new link to an earlier draft. */
    int fd;
    size_t dir_index;
    char stored_name[NAME_MAX + 1];
    struct stat replaced;
    bool has_other_links;
    char *path;
    char *stored_path;
};

struct replacer {
    struct vault *vault;
    struct reporter *reporter;
    enum time_rule times;
    struct work_directory *work;
    struct far_copies far_copies;
    struct journal journal;
    /* Some file may have links that are not yet replaced, so the next run needs the link drafts. */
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

/* The name of a link draft: the extra name in the work directory that the draft of a file with hard
 * links keeps, so that the file's other links can be made from it. */
struct work_name link_draft_name(const struct salvage *file);

/* The descriptor of the work directory on dir's file system, which is made if there is none. */
int replacer_work_fd(struct replacer *replacer, const struct dir *dir);
