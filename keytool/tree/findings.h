/* Findings and progress, for people or as JSON. */
#pragma once

#include "fs/cli/json.h"
#include "fs/cli/progress.h"
#include "fs/offline/rewrite/times.h"
#include "fs/offline/scan/finding.h"
#include "fs/util/problem.h"

/* It must not move once started. */
struct findings {
    struct reporter reporter;
    struct progress progress;
    /* Lines go to standard output if they are the command's result, and else are logged. */
    bool is_result;
    /* If set, each finding is an object in its open array, and no line is printed. */
    struct json *json;
};

/* action is for the progress line; NULL shows none. */
void findings_start(struct findings *findings, const char *action);

/* Clears the progress line. Gives false, with STATUS_FAILED, if the work ended with an error or
 * could not write something. */
bool findings_end(struct findings *findings, const char *folder, int error,
                  struct problem *problem);

uint64_t findings_damage(const struct findings *findings);

/* For a command that has rewritten something: says what became of its time. */
void log_rewritten_times(enum time_rule times);

/* "s", unless count is 1. */
const char *plural(uint64_t count);

/* A name or a path on standard output: escaped on a terminal, and else byte for byte. */
void print_name(const char *name);

/* Rows for the commands that a write key is enough for, that mend, and that rewrite. */
// clang-format off
#define WRITE_KEY_OPTION(options)                                          \
    {.name = "write-key", .shown = "FILE", .value = &(options)->write_key, \
     .help = "unlock with a write key"}

#define MEND_ALL_OPTION(mends_all)            \
    {.name = "mend-all", .flag = (mends_all), \
     .help = "try to mend every damaged header, block and name, however long it takes"}

#define KEEP_TIMES_OPTION(keeps_times)            \
    {.name = "keep-times", .flag = (keeps_times), \
     .help = "keep the times of what is rewritten; mirrors will not see it change"}
// clang-format on
