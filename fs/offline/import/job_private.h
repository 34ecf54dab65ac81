/* The steps of a job. Each gives 0 or a negative errno, and sets job->blame for an error that is
 * not one of writing to the store. */
#pragma once

#include "fs/offline/import/job.h"

static inline int job_blame(struct job *job, enum import_finding finding, int error)
{
    job->blame = finding;
    return error;
}

static inline struct place job_source(const struct job *job)
{
    return job->source_fd >= 0 ? (struct place){job->source_fd, NULL}
                               : (struct place){job->folder->source_fd, job->name};
}

/* job_source.c: opens a regular file, and brings job->status up to date. */
int job_open_source(struct job *job);

/* -EAGAIN if the source is no longer as job->status has it. */
int job_check_source(struct job *job);

int job_read_target(struct job *job, char target[PATH_MAX]);

/* Runs transfer_copy() or transfer_compare() between the source and job->content. */
struct transfer;
int job_transfer(struct job *job, int (*transfer)(struct transfer *));

/* Takes over a stored file's descriptor, as job->content. */
int job_open_content(struct job *job, int fd, uint64_t stored_size);
void job_close_files(struct job *job);

/* For the stored entry at place, or for job->content if that is open. */
struct metadata job_metadata(const struct job *job, struct place place);

/* job_draft.c */
int job_write_draft(struct job *job);
void job_delete_draft(struct job *job);

/* job_compare.c: whether the entry that has the job's name can stay. -ENOENT if there is none,
 * and -EEXIST if it is different. */
int job_compare_existing(struct job *job);

int job_verify_draft(struct job *job);

/* Whether a backing entry has the type, size and time of the source. */
bool job_looks_like(const struct job *job, const struct stat *stored);
