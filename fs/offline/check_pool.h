/* Checks the content of files on all cores. Results come back to the thread that adds the files,
 * in the order in which it added them. */
#pragma once

#include "fs/offline/scan/losses.h"

struct checked_file {
    struct salvage file;
    char *path;
    char *stored_path;
    /* Why the check did not reach the end, or 0. */
    int error;
    struct losses losses;
    /* For the header or for a block. */
    bool mending_was_skipped;
};

struct check_listener {
    void (*done)(void *context, const struct checked_file *checked);
    /* Called now and then with the bytes checked so far. */
    void (*progress)(void *context, uint64_t bytes);
    void *context;
};

struct check_pool;

/* NULL if there is no memory, or no thread can be started. */
struct check_pool *check_pool_new(const struct check_listener *listener);

/* Takes over the file, which is open and not yet unlocked. Waits while the pool is full. */
int check_pool_add(struct check_pool *pool, struct salvage *file, const char *path,
                   const char *stored_path);

/* Waits until every file has been handed back. */
void check_pool_drain(struct check_pool *pool);

/* Drains it first. */
void check_pool_free(struct check_pool *pool);
