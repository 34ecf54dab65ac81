#include "fs/cli/program.h"
#include "fs/mount/command/dispatch.h"
#include "fs/mount/mount_point.h"
#include "fs/mount/no_symfollow.h"
#include "fs/mount/session.h"
#include "fs/mount/watchdog.h"
#include "fs/util/cleanup.h"
#include "fs/vault/keys/mount_lock.h"
#include "fs/vault/keys/refusal.h"

static unsigned flags_for(const struct mount_options *options)
{
    return (options->read_only ? 0U : VAULT_WILL_WRITE) |
           (options->accept_vault ? VAULT_ACCEPT : 0U);
}

static bool unlock_and_run(struct mount_options *options, const char *mount_point,
                           struct daemon *daemon, struct problem *problem)
{
    AUTO_CLOSE int mount_lock =
        options->read_only ? -1 : mount_lock_take(options->vault, MOUNT_LOCK_SHARED, problem);
    if (!options->read_only && mount_lock < 0)
        return false;
    struct vault *vault =
        credential_unlock(options->vault, &options->credential, flags_for(options), problem);
    if (!vault)
        return false;
    /* A mount that the kernel holds read-only could not write again after the merge. */
    if (!vault_is_writable(vault) && !vault_awaits_merge(vault))
        options->read_only = true;
    bool ok = session_run(vault, mount_point, options, daemon, problem);
    vault_close(vault);
    return ok;
}

static bool check_vault(const struct mount_options *options, struct problem *problem)
{
    if (vault_check(options->vault, flags_for(options), problem))
        return true;
    if (problem->status == STATUS_NOT_A_VAULT &&
        vault_check(options->mount_point, 0, &(struct problem){0}))
        fail(problem, STATUS_NOT_A_VAULT,
             "%s is not a vault, but %s is; give the vault first, and then the mount point",
             options->vault, options->mount_point);
    return false;
}

static bool check_and_mount(struct mount_options *options, struct problem *problem)
{
    if (!check_vault(options, problem) || (options->no_symfollow && !no_symfollow_check(problem)))
        return false;
    AUTO_FREE char *mount_point = mount_point_check(options->mount_point, options->vault, problem);
    if (!mount_point)
        return false;
    if (!options->nonempty)
        mount_point_warn_if_not_empty(mount_point);
    if (options->foreground)
        return unlock_and_run(options, mount_point, NULL, problem);
    struct daemon daemon = {0};
    bool ok =
        daemon_fork(&daemon, problem) && unlock_and_run(options, mount_point, &daemon, problem);
    daemon_free(&daemon);
    return ok;
}

static bool run(int argc, char **argv, struct problem *problem)
{
    command_function *action = dispatch_take_action(&argc, argv);
    if (action)
        return action(argc, argv, problem);
    struct mount_options options;
    bool ok =
        mount_options_parse(&options, argc, argv, problem) && check_and_mount(&options, problem);
    mount_options_free(&options);
    if (!ok)
        dispatch_explain_habit(argc, argv, problem);
    return ok;
}

int main(int argc, char **argv)
{
    if (watchdog_is_called(argc, argv))
        return watchdog_main(argv);
    return program_main(run, argc, argv);
}
