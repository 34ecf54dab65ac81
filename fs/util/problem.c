#include "fs/util/problem.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool fail(struct problem *problem, enum status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    problem->status = status;
    (void)vsnprintf(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    return false;
}

bool check_result(struct problem *problem, long result, const char *format, ...)
{
    if (result >= 0)
        return true;
    char attempt[sizeof problem->text];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(attempt, sizeof attempt, format, arguments);
    va_end(arguments);
    return fail(problem, STATUS_FAILED, "%s: %s", attempt, strerror((int)-result));
}
