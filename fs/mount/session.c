#include "fs/mount/session.h"

#include <malloc.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>

#include "fs/mount/channel.h"
#include "fs/mount/crash_safety.h"
#include "fs/mount/loop.h"
#include "fs/mount/mount_point.h"
#include "fs/mount/no_symfollow.h"
#include "fs/mount/operations.h"
#include "fs/mount/privileges.h"
#include "fs/mount/read_ahead.h"
#include "fs/mount/reaper.h"
#include "fs/mount/scout.h"
#include "fs/mount/shutdown.h"
#include "fs/mount/status_server.h"
#include "fs/mount/watchdog.h"
#include "fs/util/cleanup.h"
#include "fs/util/cores.h"
#include "fs/util/log.h"
#include "fs/util/thread_pool.h"

#define CACHE_MILLISECONDS 1000
#define SPIN_MICROSECONDS 100

/* With less, a full disk is near. */
#define AMPLE_FREE_BYTES ((uint64_t)1 << 30)

static void log_for_libfuse(enum fuse_log_level level, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

static void log_for_libfuse(enum fuse_log_level level, const char *format, va_list arguments)
{
    (void)level;
    char text[1024];
    (void)vsnprintf(text, sizeof text, format, arguments);
    log_line("%.*s", (int)strcspn(text, "\n"), text);
}

static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    (void)setrlimit(RLIMIT_NOFILE, &limit);
}

static bool has_room_locally(const struct store *store)
{
    return store->is_local && store->free_bytes >= AMPLE_FREE_BYTES;
}

static int mount_init(struct mount *mount, const struct mount_options *options)
{
    struct stat root = {0};
    int result = errno_result(fstat(vault_root_fd(mount->vault), &root));
    mount->store = store_examine(vault_root_fd(mount->vault));
    if (mount->store.is_local && !options->read_only)
        vault_watch_for_changes(mount->vault);
    mount->writeback = options->writeback;
    mount->cache_milliseconds = options->shared ? 0 : CACHE_MILLISECONDS;
    mount->forced_owner = options->forced_owner;
    mount->is_read_only = options->read_only;
    mount->follows_links = !options->no_symfollow;
    mount->sets_owners = options->allow_other && geteuid() == 0;
    mount->is_unprivileged = geteuid() != 0 && !options->allow_other && !options->allow_root;
    mount->content = (struct content_settings){
        .vault = mount->vault, .shared = options->shared, .spares_access_time = options->no_atime};
    mount->nodes.stable_numbers = mount->store.has_stable_numbers;
    mount->nodes.retire_changed_files = mount->writeback;
    entry_locks_init(&mount->entry_locks);
    node_table_init(&mount->nodes, &root);
    if (result == 0 && options->keep_keys && !(mount->content.kept_keys = kept_keys_new()))
        result = -ENOMEM;
    return result < 0 ? result : dir_cache_init(mount);
}

static void mount_destroy(struct mount *mount)
{
    open_files_close_all(mount);
    scout_free(mount->scout);
    thread_pool_stop(mount->content.pool);
    dir_cache_destroy(mount);
    node_table_destroy(&mount->nodes);
    kept_keys_free(mount->content.kept_keys);
}

static bool add_named_word(char **words, const char *name, const char *value)
{
    char *word;
    if (asprintf(&word, "%s=%s", name, value) < 0)
        return false;
    bool ok = fuse_opt_add_opt_escaped(words, word) == 0;
    free(word);
    return ok;
}

static bool add_word_if(char **words, bool is_wanted, const char *word)
{
    return !is_wanted || fuse_opt_add_opt(words, word) == 0;
}

static bool gather_words(char **words, const char *vault, const struct mount_options *options)
{
    return add_named_word(words, "fsname", options->fsname ? options->fsname : vault) &&
           add_named_word(words, "subtype", options->subtype ? options->subtype : "pcafs") &&
           add_word_if(words, true, "default_permissions") &&
           add_word_if(words, options->kernel_words, options->kernel_words) &&
           add_word_if(words, options->allow_other, "allow_other") &&
           add_word_if(words, options->allow_root, "allow_root") &&
           add_word_if(words, options->no_atime, "noatime") &&
           add_word_if(words, options->no_symfollow && no_symfollow_is_known_to_libfuse(),
                       "nosymfollow") &&
           /* A set-ID bit was meant for the real owner. */
           add_word_if(words, options->forced_owner.is_set, "nosuid") &&
           add_word_if(words, options->read_only, "ro");
}

static struct fuse_session *new_session(struct mount *mount, const struct mount_options *options)
{
    AUTO_FREE char *words = NULL;
    if (!gather_words(&words, vault_path(mount->vault), options))
        return NULL;
    struct fuse_args arguments = FUSE_ARGS_INIT(3, ((char *[]){"pcafs", "-o", words}));
    struct fuse_lowlevel_ops operations = operations_for(mount);
    struct fuse_session *session =
        fuse_session_new(&arguments, &operations, sizeof operations, mount);
    fuse_opt_free_args(&arguments);
    return session;
}

static bool serve(struct mount *mount, const struct mount_options *options, int signal_fd,
                  struct daemon *daemon, struct problem *problem)
{
    struct loop_settings settings = {
        .store_is_remote = !mount->store.is_local,
        .wipes_requests = !vault_can_read(mount->vault),
        .spin_microseconds = options->no_spin ? 0 : SPIN_MICROSECONDS,
    };
    /* With little room, the space of a deleted file is needed at once. */
    if (has_room_locally(&mount->store))
        mount->reaper = reaper_start();
    mount->content.pool = thread_pool_start(MIN(usable_cores() - 1, CONTENT_POOL_THREADS_MAX));
    mount->scout = scout_new(mount);
    mount->loop = channel_install(mount->session, options->shared)
                      ? loop_new(mount->session, settings)
                      : NULL;
    mount->device = mount_point_device(mount->mount_point);
    mount->status_server = status_server_start(mount, options->read_only);
    bool started = mount->loop && loop_start(mount->loop);
    if (started && mount->store.is_local)
        read_ahead_widen(mount->device);
    if (started && daemon)
        daemon_detach(daemon);
    if (started)
        shutdown_wait(mount, signal_fd, options->idle_seconds);
    status_server_stop(mount->status_server);
    bool ended_well = mount->loop && loop_stop_and_free(mount->loop);
    mount->loop = NULL;
    watchdog_stop();
    reaper_stop(mount->reaper);
    return (started && ended_well) ||
           fail(problem, STATUS_MOUNT_FAILED, "%s: the connection to the kernel failed",
                mount->mount_point);
}

/* Whether the kernel has ended the connection. Unmounting through libfuse then only frees memory,
 * and does not touch the mount point. */
static bool has_lost_connection(const struct mount *mount)
{
    struct pollfd connection = {.fd = fuse_session_fd(mount->session)};
    return poll(&connection, 1, 0) == 1;
}

static bool mount_and_serve(struct mount *mount, const struct mount_options *options,
                            struct daemon *daemon, struct problem *problem)
{
    AUTO_CLOSE int signal_fd = shutdown_catch_signals();
    if (signal_fd < 0)
        return fail(problem, STATUS_FAILED, "cannot catch signals: %s", strerror(errno));
    if (!crash_safety_start(mount, options, problem))
        return false;
    mount->session = new_session(mount, options);
    if (!mount->session)
        return fail(problem, STATUS_MOUNT_FAILED, "cannot start a FUSE session");
    bool ok = fuse_session_mount(mount->session, mount->mount_point) == 0;
    if (ok) {
        ok = (!options->no_symfollow || no_symfollow_enforce(mount->mount_point, problem)) &&
             serve(mount, options, signal_fd, daemon, problem);
        if (shutdown_owns_mount_point(mount) || has_lost_connection(mount))
            fuse_session_unmount(mount->session);
    } else {
        fail(problem, STATUS_MOUNT_FAILED, "cannot mount on %s", mount->mount_point);
    }
    fuse_session_destroy(mount->session);
    return ok;
}

bool session_run(struct vault *vault, const char *mount_point, const struct mount_options *options,
                 struct daemon *daemon, struct problem *problem)
{
    fuse_set_log_func(log_for_libfuse);
    raise_descriptor_limit();
#ifdef M_ARENA_MAX
    /* With a heap for each thread, one thread could not reuse the nodes that another had made. */
    (void)mallopt(M_ARENA_MAX, 1);
#endif
    /* The caller's applies instead; see mode_for_new_entry(). */
    umask(0);
    struct mount mount = {.vault = vault, .mount_point = mount_point};
    int result = mount_init(&mount, options);
    if (result == 0)
        result = errno_result(chdir("/"));
    if (mount.sets_owners && !privileges_prepare())
        log_line("without CAP_SETPCAP, users' supplementary groups do not let them make files");
    bool ok = result == 0 ? mount_and_serve(&mount, options, daemon, problem)
                          : fail(problem, STATUS_FAILED, "cannot use %s: %s", vault_path(vault),
                                 strerror(-result));
    mount_destroy(&mount);
    ok = crash_safety_stop(&mount, problem) && ok;
    status_server_finish(mount.status_server, ok ? NULL : problem);
    return ok;
}
