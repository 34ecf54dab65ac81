/* What all threads of one import share. */
#pragma once

#include <pthread.h>
#include <sys/stat.h>

#include "fs/offline/import/request.h"

#define DRAFT_PREFIX VAULT_TEMPORARY_PREFIX "import."

/* syncfs() also waits for what other programs have written, so up to this many files or
 * directories are synced one by one. */
#define SINGLE_SYNCS_MAX 16

struct shared_amount {
    _Atomic uint64_t entries;
    _Atomic uint64_t bytes;
};

struct run {
    const struct import_request *request;
    struct import_tally *tally;
    /* The vault's root, open for reading. It holds the lock that shows this run to be alive. */
    int root_fd;
    dev_t root_device;
    /* Whether syncfs() makes all on that device durable. On FUSE, for one, it does nothing. */
    bool trusts_syncfs;
    /* How many directories on that device have been finished. */
    _Atomic uint64_t bulk_folders;
    /* Part of each draft's name. */
    uint64_t id;
    _Atomic uint64_t draft_count;
    unsigned cores;
    /* How many more threads may be started to share large files. */
    atomic_int spare_threads;
    /* The error that ends the run, or 0. */
    atomic_int error;
    struct import_amount total;
    struct shared_amount copied;
    struct shared_amount passed;
    pthread_mutex_t listener_lock;
};

/* Call run_end() even after a failure. */
int run_start(struct run *run, const struct import_request *request, struct import_tally *tally);
void run_end(struct run *run);

/* The error that ends the run, -EINTR after a signal, or 0 to carry on. */
int run_error(const struct run *run);

/* Ends the run, unless error is 0. The first error counts. */
void run_stop(struct run *run, int error);

/* Also ends the run if the store is full or failing, since every other entry would fail too. */
void run_report(struct run *run, enum import_finding finding, const char *path, int error);

/* Adds to run->copied or run->passed, and shows the progress. */
void run_advance(struct run *run, struct shared_amount *amount, uint64_t entries, uint64_t bytes);

void run_name_draft(struct run *run, char *name, size_t capacity);

/* Whether a stored name is that of a draft whose import no longer runs on this machine. Should it
 * run on another, deleting the draft makes that import report a failure, and loses nothing. */
bool is_abandoned_draft(const struct run *run, const char *name);
