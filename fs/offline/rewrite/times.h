/* The modification time of a stored entry that is rewritten. Its size stays the same, so a new time
 * is all that tells rsync or a sync client to copy it again. */
#pragma once

#include "fs/store/backing.h"

enum time_rule {
    TIMES_MOVE_ON,
    TIMES_KEEP,
};

bool times_are_equal(struct timespec a, struct timespec b);

struct timespec time_after_rewrite(struct timespec before, enum time_rule rule);

/* Under either rule, since an interrupted run may have had the other. */
bool is_time_after_rewrite(struct timespec after, struct timespec before);

/* Gives the entry the original's access time, and the modification time that the rule says. */
int times_set_rewritten(struct place place, const struct stat *original, enum time_rule rule);
