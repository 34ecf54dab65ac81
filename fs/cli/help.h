/* What --help and --version print, and how messages name an option. */
#pragma once

#include <stdbool.h>

#include "fs/cli/option_table.h"
#include "fs/util/problem.h"

struct option_title {
    char text[64];
};

bool option_is_end(const struct option_spec *spec);
bool option_is_argument(const struct option_spec *spec);

/* "--label", "-o" or "VAULT". */
struct option_title option_title(const struct option_spec *spec);

bool help_is_requested(const char *word);
void help_print(const struct usage *usage);

bool version_is_requested(const char *word);
void version_print(const char *command);

/* Returns false with STATUS_OK and no text, so that the command stops and exits with 0. */
bool help_answered(struct problem *problem);
