/* The daemon's side of fs/cli/status_socket.h: one thread, asleep until somebody connects. */
#pragma once

#include "fs/mount/mount.h"
#include "fs/util/problem.h"

struct status_server;

/* Call once mount->device is known. On failure it logs why and gives NULL, which the other calls
 * accept. */
struct status_server *status_server_start(const struct mount *mount, bool is_read_only);

/* For when the mount is gone. Takes no more clients, and tells those that wait. */
void status_server_stop(struct status_server *server);

/* For when all files are closed. If a client waits, syncs the store and tells it the outcome.
 * failure is NULL if the mount ended well. Frees the server. */
void status_server_finish(struct status_server *server, const struct problem *failure);
