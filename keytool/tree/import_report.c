#include "keytool/tree/import_report.h"

#include <inttypes.h>
#include <string.h>

#include "fs/util/clock.h"
#include "fs/util/log.h"
#include "keytool/tree/findings.h"

/* For the time left: an entry takes about as long as this many bytes of content. */
#define BYTES_AN_ENTRY 65536.0

/* An estimate from less than this would be noise. */
#define ESTIMATE_AFTER_MS 1000

/* Scripts rely on the keys. */
static const struct {
    const char *key;
    const char *text;
    bool is_note;
} kinds[IMPORT_FINDING_COUNT] = {
    [IMPORT_UNREADABLE] = {"unreadable", "cannot read it", false},
    [IMPORT_CHANGED] = {"changed", "it changed while it was read", false},
    [IMPORT_EXISTS] = {"exists", "the vault has something else under this name", false},
    [IMPORT_NOT_WRITTEN] = {"write", "cannot store it", false},
    [IMPORT_MISMATCH] = {"mismatch", "the store did not give back what was written", false},
    [IMPORT_METADATA] = {"metadata", "cannot keep its owner, mode, times or attributes", false},
    [IMPORT_UNVERIFIED] = {"unverified",
                           "a write key cannot read what an earlier run stored; verify as a "
                           "member, or store it again with --overwrite",
                           false},
    [IMPORT_IS_VAULT] = {"vault", "left out, as it is this vault or a mount of it", true},
    [IMPORT_LINK_PARTED] = {"links_parted", "stored as a copy, since a hard link failed", true},
};

uint64_t import_failures(const struct import_tally *tally)
{
    uint64_t count = 0;
    for (size_t kind = 0; kind < IMPORT_FINDING_COUNT; kind++)
        count += kinds[kind].is_note ? 0 : tally->findings[kind];
    return count;
}

static void found(void *context, enum import_finding finding, const char *path, int error)
{
    struct import_report *report = context;
    const char *class = kinds[finding].is_note ? "note" : "failure";
    progress_clear(&report->progress);
    if (!report->as_json) {
        log_line("%s: %s: %s%s%s", class, path, kinds[finding].text, error ? ": " : "",
                 error ? strerror(-error) : "");
        return;
    }
    json_begin_object(&report->json, NULL);
    json_string(&report->json, "class", class);
    json_string(&report->json, "kind", kinds[finding].key);
    json_string(&report->json, "path", path);
    if (error)
        json_string(&report->json, "error", strerror(-error));
    json_end_object(&report->json);
}

static double effort_of(struct import_amount amount)
{
    return (double)amount.bytes + BYTES_AN_ENTRY * (double)amount.entries;
}

/* What was passed over took no time, so it must not count towards the speed. */
static int64_t seconds_left(const struct import_report *report, const struct import_progress *now)
{
    double done = effort_of(now->copied);
    double left = effort_of(now->total) - effort_of(now->passed) - done;
    int64_t elapsed = clock_milliseconds() - report->started_at;
    if (done <= 0 || elapsed < ESTIMATE_AFTER_MS)
        return PROGRESS_TIME_UNKNOWN;
    return left > 0 ? (int64_t)(left / done * (double)elapsed / 1000) : 0;
}

static void show_progress(void *context, const struct import_progress *now)
{
    struct import_report *report = context;
    if (effort_of(now->copied) <= 0)
        report->started_at = clock_milliseconds();
    if (effort_of(now->copied) + effort_of(now->passed) <= 0) {
        report->progress.action = "measuring";
        progress_update(&report->progress, now->total.entries, now->total.bytes, 0);
        return;
    }
    report->progress.action = "importing";
    progress_update_timed(&report->progress, now->copied.entries + now->passed.entries,
                          now->copied.bytes + now->passed.bytes, now->total.bytes,
                          seconds_left(report, now));
}

struct import_listener import_report_start(struct import_report *report, bool as_json)
{
    *report = (struct import_report){
        .as_json = as_json, .json = {.out = stdout}, .progress = progress_start("importing")};
    if (as_json) {
        json_begin_object(&report->json, NULL);
        json_begin_array(&report->json, "findings");
    }
    return (struct import_listener){found, report->progress.enabled ? show_progress : NULL, report};
}

static void end_json(struct json *json, const struct import_tally *tally, bool is_complete,
                     bool is_verified)
{
    json_end_array(json);
    json_number(json, "files", tally->files);
    json_number(json, "bytes", tally->bytes);
    json_number(json, "directories", tally->directories);
    json_number(json, "symbolic_links", tally->symbolic_links);
    json_number(json, "hard_links", tally->hard_links);
    json_number(json, "special_files", tally->special_files);
    json_number(json, "already_there", tally->already_there);
    json_bool(json, "complete", is_complete);
    json_bool(json, "verified", is_verified);
    json_end_object(json);
}

void import_report_end(struct import_report *report, const struct import_tally *tally,
                       bool is_complete, bool is_verified)
{
    progress_clear(&report->progress);
    if (report->as_json) {
        end_json(&report->json, tally, is_complete, is_verified);
        return;
    }
    uint64_t files = tally->files;
    uint64_t others =
        tally->directories + tally->symbolic_links + tally->hard_links + tally->special_files;
    uint64_t skipped = tally->already_there;
    (void)printf("imported %" PRIu64 " file%s (%.1f MiB) and %" PRIu64 " other %s", files,
                 plural(files), (double)tally->bytes / (1 << 20), others,
                 others == 1 ? "entry" : "entries");
    if (skipped > 0)
        (void)printf("; %" PRIu64 " %s already there", skipped, skipped == 1 ? "was" : "were");
    (void)puts(is_verified ? "; all is verified" : "");
}
