/* One line on standard error that rewrites itself. Nothing is shown unless that is a terminal.
 * For one thread at a time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    const char *action; /* "checking" */
    bool enabled;
    bool visible;
    int64_t drawn_ms;
};

struct progress progress_start(const char *action);

/* Cheap enough to call for every block: it draws at most ten times a second. total_bytes is 0 if
 * it is not known. */
void progress_update(struct progress *progress, uint64_t files, uint64_t bytes,
                     uint64_t total_bytes);

#define PROGRESS_TIME_UNKNOWN (-1)

/* The same, with the time that is left. */
void progress_update_timed(struct progress *progress, uint64_t files, uint64_t bytes,
                           uint64_t total_bytes, int64_t seconds_left);

/* Call it before printing anything else, and at the end. The next update draws the line again. */
void progress_clear(struct progress *progress);
