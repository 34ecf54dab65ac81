#include "keytool/tree/findings.h"

#include <inttypes.h>
#include <string.h>

#include "fs/offline/scan/mend_budget.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/util/text.h"

/* Scripts rely on the keys. */
static const char *const class_keys[CLASS_COUNT] = {"damage", "note", "repair", "failure"};

static const struct {
    const char *key;
    const char *text;
} kinds[FINDING_KIND_COUNT] = {
    [DAMAGE_BLOCKS] = {"blocks", NULL},
    [DAMAGE_HEADER] = {"header", "damaged header"},
    [DAMAGE_UNKNOWN_GENERATION] = {"unknown_generation",
                                   "its key generation is not in the vault file; let that sync, "
                                   "take in a copy of it with pcafs-keytool merge, or bring back "
                                   "retired ones with pcafs-keytool merge --retired"},
    [DAMAGE_NEWER_FORMAT] = {"newer_format", "it has a newer format; upgrade pcafs"},
    [DAMAGE_NAME] = {"name", "damaged name"},
    [DAMAGE_STRAY_NAME] = {"name", "its name rests on a pin that is not its directory's own"},
    [DAMAGE_PIN] = {"pin", "damaged pin, on which the names in this directory depend"},
    [DAMAGE_LINK] = {"link", "damaged link target"},
    [DAMAGE_XATTR] = {"xattr", "damaged extended attribute"},
    [DAMAGE_UNREADABLE] = {"unreadable", "cannot read it"},
    [DAMAGE_OLD_COPY] = {"old_copy", "holds copies that need old keys; once you can do without "
                                     "them, delete it or move it out of the vault"},
    [NOTE_CONFLICT] = {"conflict_copy", "a sync client's conflict copy"},
    [NOTE_FOREIGN] = {"foreign", "not part of the vault"},
    [NOTE_LOOKALIKE] = {"lookalike", "not part of the vault, but starts like a stored name; "
                                     "another program may have renamed a file of yours"},
    [NOTE_ORPHAN] = {"orphaned_side_file", "orphaned side file"},
    [NOTE_TEMPORARY] = {"temporary_file", "temporary file"},
    [NOTE_VAULT_COPY] = {"vault_file_copy",
                         "a copy of the vault file; take it in with pcafs-keytool merge"},
    [NOTE_ASIDE] = {"aside", "holds what was put aside; delete it once you can do without"},
    [NOTE_UNFINISHED] = {"unfinished", "a rekey or a repair has not finished; run it again"},
    [NOTE_LINKS_PARTED] = {"links_parted",
                           "it stays apart from its other hard links: it was changed after "
                           "an interrupted run parted them, or the store would not link them"},
    [NOTE_LINK_UNTRUSTED] = {"untrusted_link",
                             "a link that leads out of the vault, and that a write key or a former "
                             "member can have made; a writable mount refuses it"},
    [NOTE_LINK_TRUSTED] = {"trusted_link", "a link that leads out of the vault, and now counts as "
                                           "a member's; delete it if it is not"},
    [NOTE_CAPABILITY_VOID] = {"void_capability",
                              "its capability was given to another file, to other content or under "
                              "a retired key, and does not hold"},
    [NOTE_CHANGED_SINCE_REMOVAL] = {"changed_since_removal",
                                    "changed under an old key since a member was removed"},
    [NOTE_MENDING_SKIPPED] = {"mending_skipped",
                              "there is so much damage that mending was skipped for some of it; "
                              "fsck and export try all with --mend-all"},
    [NOTE_SET_ID] = {"set_id", "made as a set-ID file"},
    [NOTE_SET_ID_DROPPED] = {"set_id_dropped", "made without its set-ID bits"},
    [NOTE_DEVICE] = {"device", "made as a device"},
    [NOTE_DEVICE_LEFT_OUT] = {"device_left_out", "a device, so left out"},
    [NOTE_NEEDS_ROOT] = {"needs_root", "left out an attribute that only root may set"},
    [REPAIR_REWRITTEN] = {"rewritten", "rewritten with every intact block"},
    [REPAIR_RENAMED] = {"renamed", "an entry with a damaged or misplaced name now has this one"},
    [REPAIR_PIN] = {"pin_replaced", "replaced its damaged pin"},
    [REPAIR_XATTR] = {"xattr_removed", "removed a damaged extended attribute"},
    [REPAIR_MOVED_ASIDE] = {"moved_aside", "of no use as it is, so moved aside"},
    [REPAIR_DELETED] = {"deleted", "deleted"},
    [FAILURE_WRITE] = {"write", "cannot write it"},
    [FAILURE_METADATA] = {"metadata", "cannot keep its owner, mode, times or attributes"},
};

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static void print_json(struct json *json, const struct finding *finding)
{
    json_begin_object(json, NULL);
    json_string(json, "class", class_keys[finding_class_of(finding->kind)]);
    json_string(json, "kind", kinds[finding->kind].key);
    json_string(json, "path", finding->path);
    json_string(json, "stored_path", finding->stored_path);
    if (finding->kind == DAMAGE_BLOCKS) {
        json_number(json, "offset", finding->offset);
        json_number(json, "size", finding->size);
        json_bool(json, "at_end", finding->at_end);
    }
    if (finding->error)
        json_string(json, "error", strerror(-finding->error));
    if (finding->aside)
        json_string(json, "aside", finding->aside);
    json_end_object(json);
}

static void describe_blocks(FILE *out, const struct finding *finding)
{
    if (finding->size == 0)
        (void)fprintf(out, "damaged or cut off at byte %" PRIu64, finding->offset);
    else
        (void)fprintf(out, "bytes %" PRIu64 "-%" PRIu64 " are damaged%s", finding->offset,
                      finding->offset + finding->size - 1,
                      finding->at_end ? ", and more may be cut off" : "");
}

static void describe(FILE *out, const struct finding *finding)
{
    enum finding_class class = finding_class_of(finding->kind);
    (void)fprintf(out, "%s: %s: ", class_keys[class], finding->path);
    if (finding->kind == DAMAGE_BLOCKS)
        describe_blocks(out, finding);
    else
        (void)fputs(kinds[finding->kind].text, out);
    if (finding->kind == DAMAGE_NAME || finding->kind == DAMAGE_STRAY_NAME)
        (void)fprintf(out, ", stored as %s", finding->stored_path);
    if (finding->error)
        (void)fprintf(out, ": %s", strerror(-finding->error));
    if (finding->aside)
        (void)fprintf(out, "; the original is %s", finding->aside);
}

static void print_line(bool is_result, const struct finding *finding)
{
    AUTO_FREE char *line = NULL;
    size_t size;
    FILE *stream = open_memstream(&line, &size);
    if (stream)
        describe(stream, finding);
    const char *text = stream && fclose(stream) == 0 ? line : "out of memory";
    if (!is_result) {
        log_line("%s", text);
        return;
    }
    text_write_escaped(stdout, text);
    (void)putchar('\n');
    /* Flushed now, so that a repair that is killed has still reported what it did. */
    (void)fflush(stdout);
}

static void found(void *context, const struct finding *finding)
{
    struct findings *findings = context;
    progress_clear(&findings->progress);
    if (findings->json)
        print_json(findings->json, finding);
    else
        print_line(findings->is_result, finding);
}

static void show_progress(void *context, const struct tally *done, uint64_t total_bytes)
{
    struct findings *findings = context;
    progress_update(&findings->progress, done->files, done->bytes, total_bytes);
}

void findings_start(struct findings *findings, const char *action)
{
    *findings = (struct findings){.reporter = {.found = found, .context = findings}};
    if (action)
        findings->progress = progress_start(action);
    if (findings->progress.enabled)
        findings->reporter.progress = show_progress;
}

bool findings_end(struct findings *findings, const char *folder, int error, struct problem *problem)
{
    progress_clear(&findings->progress);
    if (mend_budget_has_skipped_any())
        report(&findings->reporter,
               (struct finding){.kind = NOTE_MENDING_SKIPPED, .path = ".", .stored_path = "."});
    uint64_t failures = findings->reporter.counts[CLASS_FAILURE];
    if (error < 0)
        return fail(problem, STATUS_FAILED, "the work on %s stopped early: %s", folder,
                    strerror(-error));
    if (failures > 0)
        return fail(problem, STATUS_FAILED,
                    "%" PRIu64 " write%s to %s failed; see to the cause, and run this again",
                    failures, plural(failures), folder);
    return true;
}

uint64_t findings_damage(const struct findings *findings)
{
    return findings->reporter.counts[CLASS_DAMAGE];
}

void log_rewritten_times(enum time_rule times)
{
    if (times == TIMES_KEEP)
        log_line("what was rewritten kept its size and modification time, so rsync and sync "
                 "clients will not see the change; bring each copy up to date with rsync "
                 "--checksum, or make it anew");
    else
        log_line("the modification time of what was rewritten has moved on by two seconds, so "
                 "that rsync and sync clients copy it again");
}

void print_name(const char *name)
{
    static int is_terminal = -1;
    if (is_terminal < 0)
        is_terminal = isatty(STDOUT_FILENO);
    if (is_terminal)
        text_write_escaped(stdout, name);
    else
        (void)fputs(name, stdout);
}
