#include "fs/util/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

#include "fs/util/text.h"

static atomic_bool use_syslog;

void log_line(const char *format, ...)
{
    int saved_errno = errno;
    char *text;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    char *line = text ? text_escape(text) : NULL;
    const char *shown = line ? line : "out of memory";
    if (use_syslog)
        syslog(LOG_WARNING, "%s", shown);
    else
        (void)fprintf(stderr, "%s: %s\n", program_invocation_short_name, shown);
    free(line);
    free(text);
    errno = saved_errno;
}

void log_to_syslog(void)
{
    openlog("pcafs", LOG_PID, LOG_USER);
    use_syslog = true;
}
