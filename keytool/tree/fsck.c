#include <inttypes.h>

#include "fs/cli/options.h"
#include "fs/offline/check.h"
#include "fs/offline/repair.h"
#include "fs/offline/scan/mend_budget.h"
#include "fs/util/cleanup.h"
#include "fs/vault/content/recovery.h"
#include "fs/vault/keys/mount_lock.h"
#include "keytool/common/commands.h"
#include "keytool/common/facts.h"
#include "keytool/common/keyholder.h"
#include "keytool/tree/findings.h"

struct fsck {
    struct keyholder holder;
    bool as_json;
    bool repair;
    bool keeps_times;
    bool mends_all;
    struct findings findings;
    struct tally tally;
};

static uint64_t count_beyond_repair(const struct fsck *fsck)
{
    const uint64_t *found = fsck->findings.reporter.kind_counts;
    return found[DAMAGE_UNKNOWN_GENERATION] + found[DAMAGE_NEWER_FORMAT] + found[DAMAGE_UNREADABLE];
}

static void print_summary(const struct fsck *fsck, struct json *json, bool is_complete)
{
    const struct tally *tally = &fsck->tally;
    uint64_t damage = findings_damage(&fsck->findings);
    if (fsck->as_json) {
        json_bool(json, "complete", is_complete);
        json_number(json, "directories", tally->directories);
        json_number(json, "files", tally->files);
        json_number(json, "bytes", tally->bytes);
        json_number(json, "damage", damage);
        json_number(json, "repairs", fsck->findings.reporter.counts[CLASS_REPAIR]);
    } else if (is_complete) {
        (void)printf("checked %" PRIu64 " file%s (%" PRIu64 " bytes) in %" PRIu64
                     " director%s: %s\n",
                     tally->files, plural(tally->files), tally->bytes, tally->directories,
                     tally->directories == 1 ? "y" : "ies", damage ? "damage found" : "no damage");
    }
}

static bool conclude(const struct fsck *fsck, struct problem *problem)
{
    uint64_t damage = findings_damage(&fsck->findings);
    uint64_t left = count_beyond_repair(fsck);
    if (damage == 0)
        return true;
    if (fsck->repair && mend_budget_has_skipped_any())
        return fail(problem, STATUS_DAMAGE,
                    "%s has more damage than one run mends, and the rest is left as it was; run "
                    "the repair again with --mend-all",
                    fsck->holder.folder);
    if (left == damage || (fsck->repair && left > 0))
        return fail(problem, STATUS_DAMAGE,
                    "%s has %" PRIu64 " fault%s that a repair cannot help; see the findings",
                    fsck->holder.folder, left, plural(left));
    if (fsck->repair)
        return fail(problem, STATUS_DAMAGE,
                    "%s had %" PRIu64 " fault%s, and is sound again; lost bytes are now zeros",
                    fsck->holder.folder, damage, plural(damage));
    return fail(problem, STATUS_DAMAGE,
                "%s has %" PRIu64 " fault%s; restore from a backup, or keep what is intact with "
                "pcafs-keytool fsck --repair",
                fsck->holder.folder, damage, plural(damage));
}

static bool run(struct fsck *fsck, struct vault *vault, struct problem *problem)
{
    struct findings *findings = &fsck->findings;
    if (fsck->repair)
        (void)recovery_run(vault, false);
    struct facts facts = facts_begin(fsck->as_json);
    findings_start(findings, fsck->as_json && isatty(STDOUT_FILENO) ? NULL : "checking");
    findings->is_result = true;
    if (fsck->as_json) {
        findings->json = &facts.json;
        json_begin_array(&facts.json, "findings");
    }
    enum time_rule times = fsck->keeps_times ? TIMES_KEEP : TIMES_MOVE_ON;
    int result = fsck->repair ? vault_repair(vault, times, &findings->reporter, &fsck->tally)
                              : vault_check_tree(vault, &findings->reporter, &fsck->tally, NULL);
    bool ok = findings_end(findings, fsck->holder.folder, result, problem);
    const uint64_t *found = findings->reporter.kind_counts;
    if (found[REPAIR_REWRITTEN] + found[REPAIR_XATTR] > 0)
        log_rewritten_times(times);
    if (fsck->as_json)
        json_end_array(&facts.json);
    print_summary(fsck, &facts.json, result == 0);
    facts_end(&facts);
    return ok && conclude(fsck, problem);
}

bool command_fsck(int argc, char **argv, struct problem *problem)
{
    struct fsck fsck = {0};
    const struct option_spec options[] = {
        {.name = "repair",
         .flag = &fsck.repair,
         .help = "make what is damaged readable, and keep the originals aside"},
        KEEP_TIMES_OPTION(&fsck.keeps_times),
        MEND_ALL_OPTION(&fsck.mends_all),
        JSON_OPTION(&fsck.as_json),
        KEYHOLDER_OPTIONS(&fsck.holder),
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool fsck",
        "Checks every name, header and block of a vault. The status is 26 if it finds damage.",
        options,
    };
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    if (fsck.keeps_times && !fsck.repair)
        return fail(problem, STATUS_USAGE, "--keep-times goes with --repair");
    if (fsck.mends_all)
        mend_budget_lift();
    AUTO_CLOSE int lock =
        fsck.repair ? mount_lock_take(fsck.holder.folder, MOUNT_LOCK_EXCLUSIVE, problem) : -1;
    if (fsck.repair && lock < 0)
        return false;
    struct vault *vault =
        keyholder_unlock(&fsck.holder, fsck.repair ? VAULT_MUST_WRITE : 0, problem);
    bool ok = vault && run(&fsck, vault, problem);
    vault_close(vault);
    return ok;
}
