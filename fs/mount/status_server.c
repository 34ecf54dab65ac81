#include "fs/mount/status_server.h"

#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>

#include "fs/cli/status_socket.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/log.h"
#include "fs/vault/keys/change.h"

#define CLIENT_MAX 32
#define OUT_OF_DESCRIPTORS_PAUSE_MS 100

enum {
    STOP,
    LISTENER,
    FIRST_CLIENT
};

struct status_server {
    const struct mount *mount;
    bool is_read_only;
    pthread_t thread;
    /* The thread owns these until it is joined. */
    struct pollfd events[FIRST_CLIENT + CLIENT_MAX];
    size_t event_count;
};

static void send_report(int fd, const struct mount_report *report)
{
    (void)send(fd, report, sizeof *report, MSG_NOSIGNAL | MSG_DONTWAIT);
}

/* Looks at the vault file first, so that the answer holds for the next write. */
static void describe(const struct status_server *server, struct mount_report *report)
{
    struct vault *vault = server->mount->vault;
    *report = (struct mount_report){
        .stage = STAGE_SERVING,
        .has_write_key = !vault_can_read(vault),
        .is_read_only = server->is_read_only || vault_refresh(vault) < 0,
    };
    if (vault_can_read(vault))
        memcpy(report->key_hash, vault_own_key_hash(vault), sizeof report->key_hash);
    (void)snprintf(report->vault, sizeof report->vault, "%s", vault_path(vault));
    if (report->is_read_only &&
        !vault_read_only_reason(vault, report->reason, sizeof report->reason))
        (void)snprintf(report->reason, sizeof report->reason, "it was mounted with -o ro");
}

/* Once it has, our device number may be that of another mount. */
static bool kernel_has_let_go(const struct mount *mount)
{
    struct pollfd connection = {.fd = fuse_session_fd(mount->session)};
    return poll(&connection, 1, 0) == 1;
}

static void accept_client(struct status_server *server)
{
    AUTO_CLOSE int fd = accept4(server->events[LISTENER].fd, NULL, NULL, SOCK_CLOEXEC);
    if (fd < 0 && errno != EAGAIN)
        sleep_milliseconds(OUT_OF_DESCRIPTORS_PAUSE_MS);
    struct ucred peer;
    if (fd < 0 || !status_socket_peer(&peer, fd) || (peer.uid != 0 && peer.uid != geteuid()) ||
        kernel_has_let_go(server->mount))
        return;
    struct mount_report report;
    describe(server, &report);
    send_report(fd, &report);
    if (server->event_count < FIRST_CLIENT + CLIENT_MAX)
        server->events[server->event_count++] = (struct pollfd){.fd = take_descriptor(&fd)};
}

/* A client's entry asks for no event, so only its hanging up shows. */
static void drop_departed_clients(struct status_server *server)
{
    for (size_t i = server->event_count; i-- > FIRST_CLIENT;) {
        if (!server->events[i].revents)
            continue;
        close(server->events[i].fd);
        server->events[i] = server->events[--server->event_count];
    }
}

static void *serve_clients(void *context)
{
    struct status_server *server = context;
    while (!server->events[STOP].revents) {
        if (poll(server->events, server->event_count, -1) <= 0)
            continue;
        drop_departed_clients(server);
        if (server->events[LISTENER].revents)
            accept_client(server);
    }
    return NULL;
}

static int start_thread(struct status_server *server)
{
    AUTO_CLOSE int listener = status_socket_listen(server->mount->device);
    if (listener < 0)
        return listener;
    AUTO_CLOSE int stop = eventfd(0, EFD_CLOEXEC);
    if (stop < 0)
        return -errno;
    server->events[STOP] = (struct pollfd){.fd = stop, .events = POLLIN};
    server->events[LISTENER] = (struct pollfd){.fd = listener, .events = POLLIN};
    server->event_count = FIRST_CLIENT;
    int result = -pthread_create(&server->thread, NULL, serve_clients, server);
    if (result == 0) {
        (void)take_descriptor(&listener);
        (void)take_descriptor(&stop);
    }
    return result;
}

struct status_server *status_server_start(const struct mount *mount, bool is_read_only)
{
    struct status_server *server = malloc(sizeof *server);
    if (server)
        *server = (struct status_server){.mount = mount, .is_read_only = is_read_only};
    int result = server ? start_thread(server) : -ENOMEM;
    if (result == 0)
        return server;
    log_line("pcafs --status and pcafs -u will not reach this mount: %s", strerror(-result));
    free(server);
    return NULL;
}

static void tell_clients(const struct status_server *server, const struct mount_report *report)
{
    for (size_t i = FIRST_CLIENT; i < server->event_count; i++)
        send_report(server->events[i].fd, report);
}

void status_server_stop(struct status_server *server)
{
    if (!server)
        return;
    (void)eventfd_write(server->events[STOP].fd, 1);
    pthread_join(server->thread, NULL);
    close(server->events[STOP].fd);
    close(server->events[LISTENER].fd);
    tell_clients(server, &(struct mount_report){.stage = STAGE_ENDING});
}

void status_server_finish(struct status_server *server, const struct problem *failure)
{
    if (!server)
        return;
    const struct vault *vault = server->mount->vault;
    struct problem sync_failure;
    if (server->event_count > FIRST_CLIENT && !server->is_read_only &&
        syncfs(vault_root_fd(vault)) < 0) {
        fail(&sync_failure, STATUS_FAILED,
             "the store of %s reports an error: %s; check the vault with pcafs-keytool fsck",
             vault_path(vault), strerror(errno));
        failure = &sync_failure;
    }
    struct mount_report report = {.stage = failure ? STAGE_FAILED : STAGE_ENDED};
    if (failure)
        (void)snprintf(report.reason, sizeof report.reason, "%s", failure->text);
    tell_clients(server, &report);
    for (size_t i = FIRST_CLIENT; i < server->event_count; i++)
        close(server->events[i].fd);
    free(server);
}
