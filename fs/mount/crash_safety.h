/* Where the mount meets the crash log, and what -o sync and -o dirsync ask beyond it. Errors are
 * negative errnos. */
#pragma once

#include "fs/mount/locate.h"
#include "fs/mount/mount_options.h"

/* Mends what a crash left, and starts the mount's own log unless it is off. */
bool crash_safety_start(struct mount *mount, const struct mount_options *options,
                        struct problem *problem);

/* Once all files are closed. False if something could not be stored. */
bool crash_safety_stop(struct mount *mount, struct problem *problem);

/* Gives a backing status the size and times that the file has through the logs. The caller holds
 * no entry lock. */
void crash_safety_correct_status(struct mount *mount, struct node *node, struct stat *status);

/* Both pass a failure on. Call the first after an entry was made in the child's directory, and the
 * second after one was linked, renamed or removed there. */
int crash_safety_after_making(struct mount *mount, const struct child *child, int result);
int crash_safety_after_naming(struct mount *mount, const struct child *child, int result);

/* The same after a node's size, mode, owner, times or attributes were set. */
int crash_safety_after_setting(struct mount *mount, struct node *node, int result);
