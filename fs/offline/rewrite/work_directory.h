/* The directories named pcafs.work, in which drafts wait. A draft can be renamed into place, and
 * linked, only within one file system. So beside the one in the vault's root there is one on each
 * subvolume or mount that needs it, in whichever directory first did. */
#pragma once

#include <sys/types.h>

#include "fs/vault/tree/dir.h"

/* The draft of a file with hard links keeps a name with this prefix until the run ends. */
#define LINK_DRAFT_PREFIX "link."

struct file_system {
    dev_t device;
    /* 0 before Linux 5.8. */
    uint64_t mount;
};

/* A list, with the root's first. */
struct work_directory {
    struct work_directory *next;
    int fd;
    struct file_system file_system;
    /* The directory that holds it. */
    struct dir home;
};

/* Opens home's work directory, or makes it, and adds it to the end of the list. It widens no mode,
 * and does not sync home. */
int work_directory_add(struct work_directory **list, const struct dir *home);

/* The first that is on the directory's file system, or NULL. A rename may give EXDEV all the same.
 */
const struct work_directory *work_directory_near(const struct work_directory *list,
                                                 const struct dir *dir);

/* Deletes drafts, but keeps link drafts that have at least links_to_keep links; 0 keeps none.
 * Returns how many it kept, or a negative errno. */
ssize_t work_directory_sweep(const struct work_directory *work, nlink_t links_to_keep);

void work_directories_close(struct work_directory *list);
