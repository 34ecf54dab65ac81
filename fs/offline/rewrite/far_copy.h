/* Putting a draft in place where rename() gives EXDEV although the store looks like one file
 * system, as a union such as mergerfs does between branches. The draft is copied to a temporary
 * name beside its target, and renamed from there. */
#pragma once

#include "fs/store/backing.h"

/* The copies whose other hard links are still to come. All zeros is empty. */
struct far_copies {
    struct linked_copy *first;
    size_t count;
};

/* Leaves the draft. links is how many names the replaced file has, and drafts with one link_name
 * become one file. Gives 0, a negative errno, or FAR_COPY_PARTED if the draft is in place but apart
 * from its other links. */
#define FAR_COPY_PARTED 1
int far_copy_place(struct far_copies *copies, struct place draft, struct place target,
                   const char *link_name, nlink_t links);

void far_copies_clear(struct far_copies *copies);
