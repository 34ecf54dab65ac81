#include <inttypes.h>

#include "fs/cli/options.h"
#include "fs/offline/rekey.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"
#include "fs/vault/content/recovery.h"
#include "fs/vault/keys/mount_lock.h"
#include "fs/vault/keys/retire.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"
#include "keytool/tree/findings.h"

static bool conclude(const struct findings *findings, const struct rekey_result *result,
                     const char *folder, struct problem *problem)
{
    const uint64_t *found = findings->reporter.kind_counts;
    const char *state = result->is_incomplete ? "old keys are still needed" : "not all is re-keyed";
    if (found[DAMAGE_BLOCKS] + found[DAMAGE_HEADER] > 0)
        return fail(problem, STATUS_DAMAGE,
                    "%s; restore or delete the damaged files, or run pcafs-keytool fsck --repair "
                    "%s, and then rekey again",
                    state, folder);
    if (findings_damage(findings) > 0)
        return fail(problem, STATUS_DAMAGE, "%s; see to what is listed above, and rekey again",
                    state);
    return !result->is_incomplete ||
           fail(problem, STATUS_FAILED, "%s, by files that arrived meanwhile; rekey again", state);
}

static void log_about_removal(const struct vault *vault, const struct findings *findings,
                              bool knows_removal)
{
    uint64_t count = findings->reporter.kind_counts[NOTE_CHANGED_SINCE_REMOVAL];
    if (knows_removal)
        log_line("%" PRIu64 " old entr%s changed since a member was removed, who may have planted "
                 "such entries; times can be forged, so others may be theirs too",
                 count, count == 1 ? "y has" : "ies have");
    else if (vault_format(vault) < 2)
        log_line("this machine knows of no removal; if a member was removed elsewhere, the files "
                 "that have changed since cannot be named here");
}

static bool run(struct vault *vault, const struct rekey_options *options, const char *folder,
                struct problem *problem)
{
    struct findings findings;
    struct rekey_result result;
    (void)recovery_run(vault, false);
    findings_start(&findings, "re-keying");
    struct timespec removal;
    bool knows_removal = vault_removal_time(vault, &removal);
    bool ok = vault_rekey(vault, options, &findings.reporter, &result, problem);
    progress_clear(&findings.progress);
    bool rewrote_any = result.rewritten.files + result.resealed > 0;
    if (rewrote_any)
        log_about_removal(vault, &findings, knows_removal);
    if (rewrote_any)
        log_rewritten_times(options->times);
    if (!ok)
        return false;
    if (result.retired > 0)
        log_line("back up %s/" VAULT_FILE_NAME
                 " again; for files in older backups or other copies, "
                 "pcafs-keytool merge --retired brings their keys back",
                 folder);
    if (!findings_end(&findings, folder, result.error, problem))
        return false;
    (void)printf("re-encrypted %" PRIu64 " file%s, and retired %zu generation%s\n",
                 result.rewritten.files, plural(result.rewritten.files), result.retired,
                 plural(result.retired));
    if (result.resealed > 0)
        (void)printf("sealed the link target or the attributes of %" PRIu64 " more entr%s again\n",
                     result.resealed, result.resealed == 1 ? "y" : "ies");
    return conclude(&findings, &result, folder, problem);
}

static bool destroy_retired(struct vault *vault, struct problem *problem)
{
    size_t count = 0;
    if (!vault_destroy_retired(vault, &count, problem))
        return false;
    log_line("destroyed %zu retired generation%s; only an older copy of " VAULT_FILE_NAME
             " can now open files from before",
             count, plural(count));
    return true;
}

bool command_rekey(int argc, char **argv, struct problem *problem)
{
    struct keyholder holder = {0};
    bool keeps_times = false;
    struct rekey_options chosen = {0};
    bool destroys_retired = false;
    const struct option_spec options[] = {
        KEEP_TIMES_OPTION(&keeps_times),
        {.name = "destroy-retired",
         .flag = &destroys_retired,
         .help = "then wipe all retired generations, for good"},
        {.name = "trust-links",
         .flag = &chosen.trusts_links,
         .help = "count every symbolic link as a member's, whoever made it"},
        KEYHOLDER_OPTIONS(&holder),
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool rekey",
        "Re-encrypts the files, links and attributes of older generations, and retires those.\n"
        "It can be stopped at any moment and run again.",
        options,
    };
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    AUTO_CLOSE int lock = mount_lock_take(holder.folder, MOUNT_LOCK_EXCLUSIVE, problem);
    struct vault *vault = lock < 0 ? NULL : keyholder_unlock(&holder, VAULT_MUST_WRITE, problem);
    chosen.times = keeps_times ? TIMES_KEEP : TIMES_MOVE_ON;
    bool ok = vault && run(vault, &chosen, holder.folder, problem) &&
              (!destroys_retired || destroy_retired(vault, problem));
    vault_close(vault);
    return ok;
}
