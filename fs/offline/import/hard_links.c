#include "fs/offline/import/hard_links.h"

#include <stdlib.h>

struct linked_file {
    struct hash_link link;
    /* The time is part of its identity, as some file systems give several files one number. */
    struct stat status;
    struct first_name first;
};

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && source_is_unchanged(a, b);
}

static struct first_name *find_or_add(struct hash_table *files, const struct stat *status)
{
    for (struct hash_link *link = hash_first(files, status->st_ino); link; link = hash_next(link)) {
        struct linked_file *file = CONTAINER_OF(link, struct linked_file, link);
        if (is_same_file(&file->status, status))
            return &file->first;
    }
    struct linked_file *file = calloc(1, sizeof *file);
    if (!file)
        return NULL;
    file->status = *status;
    hash_insert(files, &file->link, status->st_ino);
    return &file->first;
}

/* If the first name could not be stored, the next is copied instead. */
static void dispatch(struct hard_links *links, struct job *job)
{
    int state = (int)job->first->state;
    if (state == FIRST_UNDER_WAY) {
        job->next = links->waiting;
        links->waiting = job;
        links->waiting_count++;
        return;
    }
    job->is_link = state == FIRST_STORED;
    if (!job->is_link)
        job->first->state = FIRST_UNDER_WAY;
    pool_add(links->pool, job);
}

static void dispatch_waiting(struct hard_links *links)
{
    while (links->waiting) {
        struct job *job = links->waiting;
        links->waiting = NULL;
        links->waiting_count = 0;
        pool_drain(links->pool);
        for (struct job *next; job; job = next) {
            next = job->next;
            dispatch(links, job);
        }
    }
}

void hard_links_add(struct hard_links *links, struct job *job)
{
    job->first = find_or_add(&links->files, &job->status);
    if (!job->first) {
        run_stop(job->run, -ENOMEM);
        job_abandon(job);
        return;
    }
    dispatch(links, job);
    if (links->waiting_count >= pool_job_allowance(links->pool))
        dispatch_waiting(links);
}

static void free_file(struct hash_link *link)
{
    struct linked_file *file = CONTAINER_OF(link, struct linked_file, link);
    free(file->first.directory);
    free(file->first.name);
    free(file);
}

void hard_links_finish(struct hard_links *links)
{
    dispatch_waiting(links);
    pool_drain(links->pool);
    hash_clear(&links->files, free_file);
}
