/* Finding out whether a mount is ours, and how its daemon is. */
#pragma once

#include "fs/cli/status_socket.h"

enum mount_state {
    /* Not a mount of pcafs. */
    MOUNT_FOREIGN,
    /* There is a connection, with a report. */
    MOUNT_RUNNING,
    /* There is a connection without one: the daemon is stopped, or waits for its store. */
    MOUNT_NOT_RESPONDING,
    MOUNT_DEAD,
    /* Its daemon is another user's, of an older release, or in another network namespace. */
    MOUNT_UNKNOWN,
};

/* Waits for seconds at most. The caller closes the connection's descriptor, unless it is -1. */
enum mount_state survey_mount(struct status_connection *connection,
                              const struct mount_entry *entry);

/* Whether the daemon of any FUSE mount is known to be gone. */
bool survey_finds_dead(const struct mount_entry *entry);
