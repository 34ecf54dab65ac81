/* What an import tells its user: progress, findings and the result, as lines or as JSON. */
#pragma once

#include "fs/cli/json.h"
#include "fs/cli/progress.h"
#include "fs/offline/import/request.h"

struct import_report {
    bool as_json;
    struct json json;
    struct progress progress;
    /* When the first entry was copied, or 0. */
    int64_t started_at;
};

/* The report must not move until it has ended. */
struct import_listener import_report_start(struct import_report *report, bool as_json);

void import_report_end(struct import_report *report, const struct import_tally *tally,
                       bool is_complete, bool is_verified);

/* How many of the findings are not mere notes. */
uint64_t import_failures(const struct import_tally *tally);
