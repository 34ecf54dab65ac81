/* How a daemon tells other programs about its mount.
 *
 * Each daemon listens on an abstract Unix socket whose name holds the mount's device number. It
 * reads nothing, so nobody can ask it to do anything. To its own user and to root it sends a
 * report at once. A client that stays connected gets another when the kernel has let go of the
 * mount, and a last one when all is stored. Anyone can bind such a name, so a client trusts only a
 * socket of the user who made the mount. */
#pragma once

#include <limits.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "crypto/format/identity.h"
#include "fs/cli/mount_table.h"

enum mount_stage {
    STAGE_SERVING,
    STAGE_ENDING,
    STAGE_ENDED,
    STAGE_FAILED
};

/* A new layout needs a new version in the socket's name. */
struct mount_report {
    uint8_t stage;
    uint8_t has_write_key;
    uint8_t is_read_only;
    /* Of the member who unlocked it, unless it has a write key. */
    uint8_t key_hash[HASH_SIZE];
    char vault[PATH_MAX];
    /* Why it is read-only, or under STAGE_FAILED what went wrong. */
    char reason[sizeof((struct problem){0}).text];
};

/* The daemon's end: a listening socket that does not block, or a negative errno. */
int status_socket_listen(dev_t device);

/* The process and user at the other end. The process is 0 outside our PID namespace. */
bool status_socket_peer(struct ucred *peer, int fd);

struct status_connection {
    int fd; /* -1 if there is none */
    pid_t daemon;
    bool has_report;
    struct mount_report report;
};

/* Connects to the daemon of a mount, and waits a few seconds for its first report. False if it has
 * no socket that we may use. The caller closes fd. */
bool status_socket_connect(struct status_connection *connection, const struct mount_entry *entry);

/* Gives 0, -ETIMEDOUT, or -EPIPE once the daemon has hung up. A negative time is for ever. */
int status_socket_receive(struct status_connection *connection, int milliseconds);
