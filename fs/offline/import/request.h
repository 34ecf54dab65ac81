/* What an import is asked to do, and what it tells its caller. */
#pragma once

#include <stdatomic.h>

#include "fs/vault/keys/vault.h"

enum import_finding {
    /* The entry was not imported. */
    IMPORT_UNREADABLE,
    IMPORT_CHANGED,
    IMPORT_EXISTS,
    IMPORT_NOT_WRITTEN,
    IMPORT_MISMATCH,
    /* It is in the vault, but not all is well. */
    IMPORT_METADATA,
    IMPORT_UNVERIFIED,
    /* Notes, which are no failure. */
    IMPORT_IS_VAULT,
    IMPORT_LINK_PARTED,
    IMPORT_FINDING_COUNT,
};

/* Counts entries other than directories, and the bytes of regular files. */
struct import_amount {
    uint64_t entries;
    uint64_t bytes;
};

struct import_progress {
    struct import_amount total;
    struct import_amount copied;
    /* What needed no copy, or could not be copied. */
    struct import_amount passed;
};

/* Its functions are called by one thread at a time. */
struct import_listener {
    /* path is relative to the source. error is a negative errno, or 0. */
    void (*found)(void *context, enum import_finding finding, const char *path, int error);
    /* Optional. With it, the source is measured first. */
    void (*progress)(void *context, const struct import_progress *progress);
    void *context;
};

struct import_request {
    struct vault *vault;
    /* A directory, open for reading. */
    int source_fd;
    /* Where in the vault, without "..". Missing directories are made. */
    const char *into;
    bool overwrite;
    bool verify;
    /* Once this is not 0, the import keeps what is whole and ends with -EINTR. */
    const atomic_int *interrupted;
    struct import_listener listener;
};

/* What this run stored, what it found in place, and how many findings of each kind it had. */
struct import_tally {
    _Atomic uint64_t files;
    _Atomic uint64_t bytes;
    _Atomic uint64_t directories;
    _Atomic uint64_t symbolic_links;
    _Atomic uint64_t hard_links;
    _Atomic uint64_t special_files;
    _Atomic uint64_t already_there;
    _Atomic uint64_t findings[IMPORT_FINDING_COUNT];
};
