/* Frees deleted files in the background. A store frees a file's blocks when its last descriptor
 * is closed, and may wait for the disk to do so. Holding one across the unlink moves that wait
 * off the caller. The name is gone at once, as before. */
#pragma once

#include "fs/store/backing.h"

struct reaper;

/* NULL on failure, which all other calls accept. */
struct reaper *reaper_start(void);
void reaper_stop(struct reaper *reaper);

/* A descriptor to hold across the entry's removal, or -1 if that would not pay. */
int reaper_hold(const struct reaper *reaper, struct place place);

/* Takes over what reaper_hold() gave. */
void reaper_close(struct reaper *reaper, int fd);

/* Waits for the files that are queued now. statfs() then counts their space as free; rmdir()
 * would wait for them anyway, but by spinning. */
void reaper_catch_up(struct reaper *reaper);
