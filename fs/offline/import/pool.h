/* The threads that carry out jobs. Each gathers the drafts that it has written into a batch, so
 * that one sync covers many small files. */
#pragma once

#include "fs/offline/import/job.h"

struct pool;

/* NULL if there is no memory, or no thread can be started. */
struct pool *pool_new(struct run *run);

/* How many jobs the caller may keep waiting, without running out of descriptors. */
size_t pool_job_allowance(const struct pool *pool);

/* Takes over the job. Waits while the queue is full. */
void pool_add(struct pool *pool, struct job *job);

/* Waits until every job has ended. */
void pool_drain(struct pool *pool);

/* Drains it first. */
void pool_free(struct pool *pool);
