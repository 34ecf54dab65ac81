#include "fs/util/problem.h"

#include <stdarg.h>
#include <stdio.h>

bool fail(struct problem *problem, enum status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    problem->status = status;
    (void)vsnprintf(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    return false;
}
