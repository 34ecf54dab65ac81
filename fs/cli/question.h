/* A question that takes yes or no. */
#pragma once

#include <stdbool.h>

/* Asks on standard error, and reads standard input until the answer is clear. Enter alone gives
 * the default, and the end of the input is no. */
bool question_ask(const char *question, bool default_answer);
