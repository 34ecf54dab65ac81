/* A record of what rekey and repair change only for a moment, so that the next run can undo it
 * after a kill: the times of directories, and widened modes. The file is not authenticated, so a
 * record can do little: narrow a mode's owner bits, or set the time of a directory that changed
 * while the run that wrote the record was at work. */
#pragma once

#include "fs/store/backing.h"
#include "fs/vault/tree/dir.h"

#define JOURNAL_FILE_NAME "journal"
#define JOURNAL_MODE_SLOTS ((size_t)64)
#define JOURNAL_DIR_SLOTS ((size_t)128)
#define JOURNAL_RECORD_SIZE ((size_t)64)

/* It must not move once it is open. */
struct journal {
    int work_fd;
    int fd;
    dev_t device;
    /* When the work directory last changed before this run, in nanoseconds. */
    int64_t last_work;
    struct widening_observer observer;
    size_t next_mode_slot;
    uint8_t records[JOURNAL_MODE_SLOTS + JOURNAL_DIR_SLOTS][JOURNAL_RECORD_SIZE];
};

/* Puts back what an earlier run left changed, and then records every widening of a mode.
 * Nothing in the work directory may have been touched yet. Close it even after a failure. */
int journal_open(struct journal *journal, struct vault *vault, int work_fd);
void journal_close(struct journal *journal);

struct changing_dir {
    struct dir dir;
    /* Set by journal_begin(). */
    struct timespec modified;
};

/* A rename out of the root's work directory stamps that too, which dates the change. Other changes
 * are taken to be done within two seconds. */
enum change_kind {
    CHANGE_BY_DRAFTS,
    CHANGE_OTHER,
};

/* Call before changing up to JOURNAL_DIR_SLOTS directories. */
int journal_begin(struct journal *journal, struct changing_dir *dirs, size_t count,
                  enum change_kind kind);

/* Puts their times back, which only an owner can, and syncs them. */
int journal_end(struct journal *journal, const struct changing_dir *dirs, size_t count);
