#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/cli/options.h"
#include "fs/offline/export.h"
#include "fs/offline/scan/mend_budget.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/util/log.h"
#include "keytool/common/commands.h"
#include "keytool/common/keyholder.h"
#include "keytool/tree/findings.h"

struct request {
    struct keyholder holder;
    const char *target;
    struct export_options chosen;
    bool mends_all;
};

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* By inode, so that links and bind mounts of the folder do not hide it. */
static bool is_within(const char *path, const char *folder)
{
    struct stat wanted;
    struct stat here;
    struct stat below = {0};
    AUTO_CLOSE int fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (stat(folder, &wanted) < 0)
        return false;
    while (fd >= 0 && fstat(fd, &here) == 0 && !is_same_file(&here, &below)) {
        if (is_same_file(&here, &wanted))
            return true;
        below = here;
        AUTO_CLOSE int child = fd;
        fd = openat(child, "..", O_PATH | O_DIRECTORY | O_CLOEXEC);
    }
    return false;
}

static bool note_entry(const char *name, void *is_empty)
{
    (void)name;
    *(bool *)is_empty = false;
    return false;
}

static bool fail_on_target(const struct request *request, struct problem *problem)
{
    return fail(problem, STATUS_FAILED, "cannot export to %s: %s", request->target,
                strerror(errno));
}

static bool fail_as_inside(const struct request *request, struct problem *problem)
{
    return fail(problem, STATUS_USAGE, "%s is inside the vault; export to a folder outside it",
                request->target);
}

static bool check_target(const struct request *request, struct problem *problem)
{
    AUTO_CLOSE int fd = open(request->target, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool is_empty = true;
    if (fd < 0 && errno != ENOENT)
        return fail_on_target(request, problem);
    if (fd >= 0 && !check_result(problem, scan_folder(fd, note_entry, &is_empty),
                                 "cannot export to %s", request->target))
        return false;
    AUTO_FREE char *copy = strdup(request->target);
    if (!copy)
        return fail_on_target(request, problem);
    if (is_within(fd < 0 ? dirname(copy) : copy, request->holder.folder))
        return fail_as_inside(request, problem);
    return is_empty || fail(problem, STATUS_NOT_EMPTY,
                            "%s is not empty; export to a new or empty folder", request->target);
}

static bool conclude(const struct request *request, uint64_t damage, struct problem *problem)
{
    if (damage == 0)
        return true;
    return fail(problem, STATUS_DAMAGE, "found %" PRIu64 " fault%s; %s", damage, plural(damage),
                request->chosen.salvage
                    ? "what was intact is exported, with zeros for lost bytes"
                    : "what is damaged is left out, and --salvage gets what is intact");
}

static bool run(const struct request *request, struct vault *vault, struct problem *problem)
{
    if (mkdir(request->target, 0700) < 0 && errno != EEXIST)
        return fail_on_target(request, problem);
    AUTO_CLOSE int fd = open(request->target, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return fail_on_target(request, problem);
    struct findings findings;
    struct tally tally = {0};
    findings_start(&findings, "exporting");
    int result = vault_export(vault, fd, &request->chosen, &findings.reporter, &tally);
    bool ok = findings_end(&findings, request->target, result, problem);
    const uint64_t *found = findings.reporter.kind_counts;
    if (found[NOTE_SET_ID] + found[NOTE_DEVICE] > 0)
        log_line("anyone who can write to the store can make a file set-ID, or a device; check "
                 "those above, or export with --no-set-id");
    if (result == -ELOOP)
        return fail_as_inside(request, problem);
    return ok && conclude(request, findings_damage(&findings), problem);
}

bool command_export(int argc, char **argv, struct problem *problem)
{
    struct request request = {0};
    const struct option_spec options[] = {
        {.name = "salvage",
         .flag = &request.chosen.salvage,
         .help = "export damaged files too, with zeros for what is lost"},
        {.name = "no-set-id",
         .flag = &request.chosen.is_unprivileged,
         .help = "leave out devices, and the set-ID bits of files"},
        MEND_ALL_OPTION(&request.mends_all),
        KEYHOLDER_OPTIONS(&request.holder),
        {.shown = "DIR", .value = &request.target, .required = true},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool export",
        "Decrypts a whole vault into a new or empty folder. The status is 26 if there is damage.",
        options,
    };
    if (!options_parse(&usage, argc, argv, problem) || !check_target(&request, problem))
        return false;
    if (request.mends_all)
        mend_budget_lift();
    struct vault *vault = keyholder_unlock(&request.holder, 0, problem);
    bool ok = vault && run(&request, vault, problem);
    vault_close(vault);
    return ok;
}
