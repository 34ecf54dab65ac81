#include "fs/mount/session.h"

#include <malloc.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "fs/mount/channel.h"
#include "fs/mount/loop.h"
#include "fs/mount/mount_point.h"
#include "fs/mount/operations.h"
#include "fs/mount/privileges.h"
#include "fs/mount/read_ahead.h"
#include "fs/mount/reaper.h"
#include "fs/mount/shutdown.h"
#include "fs/util/cleanup.h"
#include "fs/util/log.h"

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
    mount->writeback = options->writeback;
    mount->cache_milliseconds = options->shared ? 0 : CACHE_MILLISECONDS;
    mount->sets_owners = options->allow_other && geteuid() == 0;
    mount->content = (struct content_settings){.vault = mount->vault, .shared = options->shared};
    mount->nodes.stable_numbers = mount->store.has_stable_numbers;
    mount->nodes.retire_changed_files = mount->writeback;
    node_table_init(&mount->nodes, &root);
    if (result == 0 && options->keep_keys && !(mount->content.kept_keys = kept_keys_new()))
        result = -ENOMEM;
    return result < 0 ? result : dir_cache_init(mount);
}

static void mount_destroy(struct mount *mount)
{
    open_files_close_all(mount);
    dir_cache_destroy(mount);
    node_table_destroy(&mount->nodes);
    kept_keys_free(mount->content.kept_keys);
}

static struct fuse_session *new_session(struct mount *mount, const struct mount_options *options)
{
    AUTO_FREE char *source = NULL;
    AUTO_FREE char *words = NULL;
    if (asprintf(&source, "fsname=%s", vault_path(mount->vault)) < 0) {
        source = NULL;
        return NULL;
    }
    if (fuse_opt_add_opt_escaped(&words, source) < 0 ||
        fuse_opt_add_opt(&words, "subtype=pcafs,default_permissions") < 0 ||
        (options->kernel_words && fuse_opt_add_opt(&words, options->kernel_words) < 0) ||
        (options->allow_other && fuse_opt_add_opt(&words, "allow_other") < 0) ||
        (options->read_only && fuse_opt_add_opt(&words, "ro") < 0))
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
    mount->loop = channel_install(mount->session) ? loop_new(mount->session, settings) : NULL;
    bool started = mount->loop && loop_start(mount->loop);
    if (started)
        mount->device = mount_point_device(mount->mount_point);
    if (started && mount->store.is_local)
        read_ahead_widen(mount->device);
    if (started && daemon)
        daemon_detach(daemon);
    if (started)
        shutdown_wait(mount, signal_fd, options->idle_seconds);
    bool ended_well = mount->loop && loop_stop_and_free(mount->loop);
    mount->loop = NULL;
    reaper_stop(mount->reaper);
    return (started && ended_well) ||
           fail(problem, STATUS_MOUNT_FAILED, "%s: the connection to the kernel failed",
                mount->mount_point);
}

/* libfuse then only cleans up, and leaves the path alone. */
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
    mount->session = new_session(mount, options);
    if (!mount->session)
        return fail(problem, STATUS_MOUNT_FAILED, "cannot start a FUSE session");
    bool ok = fuse_session_mount(mount->session, mount->mount_point) == 0;
    if (ok) {
        ok = serve(mount, options, signal_fd, daemon, problem);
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
    /* The kernel has applied the caller's. */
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
    return ok;
}
