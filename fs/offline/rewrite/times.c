#include "fs/offline/rewrite/times.h"

#include <fcntl.h>

/* FAT counts in steps of two seconds, so a smaller one could be rounded away. */
#define STEP_SECONDS 2

bool times_are_equal(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

struct timespec time_after_rewrite(struct timespec before, enum time_rule rule)
{
    struct timespec after = before;
    if (rule == TIMES_MOVE_ON && __builtin_add_overflow(before.tv_sec, STEP_SECONDS, &after.tv_sec))
        return before;
    return after;
}

bool is_time_after_rewrite(struct timespec after, struct timespec before)
{
    return times_are_equal(after, before) ||
           times_are_equal(after, time_after_rewrite(before, TIMES_MOVE_ON));
}

int times_set_rewritten(struct place place, const struct stat *original, enum time_rule rule)
{
    struct timespec times[] = {original->st_atim, time_after_rewrite(original->st_mtim, rule)};
    /* The path in /proc serves O_PATH descriptors too. */
    return errno_result(place.name ? utimensat(place.fd, place.name, times, AT_SYMLINK_NOFOLLOW)
                                   : utimensat(AT_FDCWD, place_path(place).text, times, 0));
}
