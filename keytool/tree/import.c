#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "fs/cli/options.h"
#include "fs/offline/import/import.h"
#include "fs/offline/import/source.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/log.h"
#include "fs/vault/keys/mount_lock.h"
#include "keytool/common/commands.h"
#include "keytool/common/facts.h"
#include "keytool/common/keyholder.h"
#include "keytool/tree/findings.h"
#include "keytool/tree/import_report.h"

#define SIGNAL_REPEAT_MS 500

struct arguments {
    struct keyholder holder;
    const char *source;
    bool as_json;
};

static atomic_int caught_signal;

static void die_of(int number)
{
    (void)signal(number, SIG_DFL);
    (void)raise(number);
}

/* The first signal lets the import tidy up, and a later one ends it at once. timeout(1) sends two
 * in a row, which count as one. */
static void note_signal(int number)
{
    static _Atomic int64_t first_at;
    int64_t none = 0;
    if (atomic_compare_exchange_strong(&first_at, &none, clock_milliseconds()))
        caught_signal = number;
    else if (clock_milliseconds() - first_at > SIGNAL_REPEAT_MS)
        die_of(number);
}

/* A signal that is ignored, as under nohup, stays so. */
static void catch_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    const struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++) {
        struct sigaction old;
        if (sigaction(numbers[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
            (void)sigaction(numbers[i], &action, NULL);
    }
}

/* A shell stops a script only if its command died of the signal. */
static void pass_signal_on(const struct problem *problem)
{
    log_line("%s", problem->text);
    (void)fflush(stdout);
    die_of(caught_signal);
}

static bool check_into(const char *into, struct problem *problem)
{
    for (const char *name = into; *name; name += strspn(name, "/")) {
        size_t length = strcspn(name, "/");
        if (length > NAME_MAX || (length == 2 && strncmp(name, "..", 2) == 0))
            return fail(problem, STATUS_USAGE,
                        "--into takes a path from the vault's root, without \"..\" and with names "
                        "of at most 255 bytes");
        name += length;
    }
    return true;
}

/* vault_fd is any descriptor of the vault's folder. */
static int open_source(const char *path, int vault_fd, struct problem *problem)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        fail(problem, errno == ENOENT ? STATUS_NOT_FOUND : STATUS_FAILED, "cannot import %s: %s",
             path, strerror(errno));
    else if (source_is_within_vault(fd, vault_fd))
        fail(problem, STATUS_USAGE,
             "%s is inside the vault or a mount of it; import a folder from outside", path);
    else
        return take_descriptor(&fd);
    return -1;
}

static bool fail_as_stopped(const struct import_request *request, int error,
                            struct problem *problem)
{
    if (error == -EINTR)
        return fail(problem, STATUS_FAILED, "stopped; run the same command again to carry on");
    if (error == -ENOTDIR)
        return fail(problem, STATUS_EXISTS,
                    "%s in the vault is no directory, or leads through a link; choose another "
                    "path for --into",
                    request->into);
    return fail(problem, vault_is_writable(request->vault) ? STATUS_FAILED : STATUS_OUTDATED,
                "the import stopped early: %s; see to the cause, and run the same command again "
                "to carry on",
                strerror(-error));
}

static bool conclude(const struct import_tally *tally, struct problem *problem)
{
    uint64_t failures = import_failures(tally);
    if (failures == 0)
        return true;
    if (tally->findings[IMPORT_MISMATCH] > 0)
        return fail(problem, STATUS_DAMAGE,
                    "the store damages what is written to it; keep the source, and check the disk");
    if (tally->findings[IMPORT_EXISTS] == failures)
        return fail(problem, STATUS_EXISTS,
                    "left out %" PRIu64 " name%s that the vault has already; import --into another "
                    "path, or replace files with --overwrite",
                    failures, plural(failures));
    return fail(problem, STATUS_FAILED,
                "the import had %" PRIu64 " failure%s; keep the source, see to the causes, and "
                "run the same command again",
                failures, plural(failures));
}

static bool run(struct import_request *request, bool as_json, struct problem *problem)
{
    struct import_report report;
    struct import_tally tally = {0};
    request->listener = import_report_start(&report, as_json);
    request->interrupted = &caught_signal;
    catch_signals();
    int result = vault_import(request, &tally);
    bool ok = result < 0 ? fail_as_stopped(request, result, problem) : conclude(&tally, problem);
    import_report_end(&report, &tally, ok, ok && request->verify);
    return ok;
}

static bool unlock_and_run(const struct arguments *arguments, struct import_request *request,
                           struct problem *problem)
{
    const char *folder = arguments->holder.folder;
    AUTO_CLOSE int lock = mount_lock_take(folder, MOUNT_LOCK_SHARED, problem);
    if (lock < 0 && problem->status == STATUS_BUSY)
        return fail(problem, STATUS_BUSY, "%s is being re-keyed or repaired; wait for that to end",
                    folder);
    AUTO_CLOSE int source = lock < 0 ? -1 : open_source(arguments->source, lock, problem);
    if (source < 0)
        return false;
    request->source_fd = source;
    request->vault =
        keyholder_unlock(&arguments->holder, VAULT_WILL_WRITE | VAULT_MUST_WRITE, problem);
    bool ok = request->vault && run(request, arguments->as_json, problem);
    vault_close(request->vault);
    if (!ok && caught_signal != 0)
        pass_signal_on(problem);
    return ok;
}

bool command_import(int argc, char **argv, struct problem *problem)
{
    struct arguments arguments = {0};
    struct import_request request = {0};
    const struct option_spec options[] = {
        {.name = "into",
         .shown = "PATH",
         .value = &request.into,
         .help = "copy to this directory of the vault, and make it if need be"},
        {.name = "overwrite",
         .flag = &request.overwrite,
         .help = "replace files of the vault that differ from those of DIR"},
        {.name = "verify",
         .flag = &request.verify,
         .help = "read everything back, and compare it with DIR"},
        JSON_OPTION(&arguments.as_json),
        WRITE_KEY_OPTION(&arguments.holder.credential),
        KEYHOLDER_OPTIONS(&arguments.holder),
        {.shown = "DIR", .value = &arguments.source, .required = true},
        {0},
    };
    const struct usage usage = {
        "pcafs-keytool import",
        "Copies the content of a folder into a vault, without a mount. It never changes the\n"
        "folder, and can be stopped at any moment and run again.",
        options,
    };
    if (!options_parse(&usage, argc, argv, problem))
        return false;
    if (!request.into)
        request.into = "";
    return check_into(request.into, problem) && unlock_and_run(&arguments, &request, problem);
}
