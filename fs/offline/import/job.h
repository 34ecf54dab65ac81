/* One entry of the source, other than a directory, on its way into the vault. */
#pragma once

#include "fs/offline/import/folder.h"
#include "fs/offline/import/metadata.h"
#include "fs/vault/tree/entry.h"

/* What the names of one source file know of the first that went into the vault. */
struct first_name {
    _Atomic enum {
        FIRST_NONE,
        FIRST_UNDER_WAY,
        FIRST_STORED
    } state;
    /* Its folder's stored_path, and its stored name. They are set before FIRST_STORED is. */
    char *directory;
    char *name;
};

struct job {
    struct job *next;
    struct run *run;
    struct folder *folder;
    /* For a file with several names: this job either stores the first, or links to it. */
    struct first_name *first;
    bool is_link;

    struct stat status;
    /* Both are open only for a regular file. */
    int source_fd;
    struct content *content;
    /* The worker's, of TRANSFER_BUFFER_SIZE bytes. */
    uint8_t *buffer;

    struct entry entry;
    struct entry draft;
    bool has_draft;
    bool replaces;
    /* What an error is reported as. */
    enum import_finding blame;

    const char *name;
    char path[];
};

/* Holds the folder until the job ends. NULL if memory runs out. */
struct job *job_new(struct folder *folder, const struct source_entry *source);

/* Writes a draft, and returns true. If none is needed or it fails, ends the job instead. */
bool job_prepare(struct job *job);

/* Verifies a draft that has been synced, gives it its name, and ends the job. */
void job_publish(struct job *job);

/* Ends the job without a finding, and deletes its draft. For a run that is ending early. */
void job_abandon(struct job *job);
