/* The entries whose modes are widened for a moment, each with its true mode. Others can then stat
 * them without waiting, which on a stalled store could take for ever. Thread-safe. */
#pragma once

#include <stdbool.h>
#include <sys/queue.h>
#include <sys/stat.h>

struct widened_mode {
    struct stat original;
    LIST_ENTRY(widened_mode) of_all;
};

/* Add before the mode is widened, and remove once it is restored. */
void widened_mode_add(struct widened_mode *entry);
void widened_mode_remove(struct widened_mode *entry);

/* Take this before a stat(), and give it with the result to widened_modes_undo(). */
unsigned widened_modes_version(void);

/* Puts the true mode into status. False if the list has changed meanwhile: stat again. */
bool widened_modes_undo(struct stat *status, unsigned version);
