#include "fs/cli/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fs/util/clock.h"

#define REDRAW_MS 100
#define MIB 1048576.0
#define ERASE_LINE "\r\033[K"

struct progress progress_start(const char *action)
{
    const char *terminal = getenv("TERM");
    bool is_dumb = terminal && strcmp(terminal, "dumb") == 0;
    return (struct progress){.action = action, .enabled = isatty(STDERR_FILENO) && !is_dumb};
}

static void draw_time_left(int64_t seconds)
{
    if (seconds >= 3600)
        (void)fprintf(stderr, ", %" PRId64 ":%02" PRId64, seconds / 3600, seconds / 60 % 60);
    else
        (void)fprintf(stderr, ", %" PRId64, seconds / 60);
    (void)fprintf(stderr, ":%02" PRId64 " left", seconds % 60);
}

void progress_update(struct progress *progress, uint64_t files, uint64_t bytes,
                     uint64_t total_bytes)
{
    progress_update_timed(progress, files, bytes, total_bytes, PROGRESS_TIME_UNKNOWN);
}

void progress_update_timed(struct progress *progress, uint64_t files, uint64_t bytes,
                           uint64_t total_bytes, int64_t seconds_left)
{
    if (!progress->enabled ||
        (progress->visible && clock_milliseconds() - progress->drawn_ms < REDRAW_MS))
        return;
    progress->visible = true;
    progress->drawn_ms = clock_milliseconds();
    (void)fprintf(stderr, ERASE_LINE "%s: %" PRIu64 " file%s, %.1f MiB", progress->action, files,
                  files == 1 ? "" : "s", (double)bytes / MIB);
    if (total_bytes && bytes <= total_bytes)
        (void)fprintf(stderr, " (%d%%)", (int)(100.0 * (double)bytes / (double)total_bytes));
    if (seconds_left >= 0)
        draw_time_left(seconds_left);
}

void progress_clear(struct progress *progress)
{
    if (progress->visible)
        (void)fputs(ERASE_LINE, stderr);
    progress->visible = false;
}
