/* -o nosymfollow, which libfuse and fusermount3 know only from 3.17 on. */
#pragma once

#include "fs/util/problem.h"

bool no_symfollow_is_known_to_libfuse(void);

/* Says before any prompt whether we have a way to set the flag. */
bool no_symfollow_check(struct problem *problem);

/* Sets the flag on a new mount that lacks it. False unless the kernel then shows it. */
bool no_symfollow_enforce(const char *mount_point, struct problem *problem);
