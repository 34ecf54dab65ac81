#include "fs/cli/status_socket.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "crypto/base/random.h"
#include "fs/util/cleanup.h"

/* The version, and the device. A random number follows, since a device number is used again while
 * its last daemon may still be ending, and so that nobody can take the name first. */
#define NAME_START "pcafs/1/%u:%u/"
#define NAME_SIZE 64

#define FIRST_REPORT_MILLISECONDS 5000

static int new_socket(void)
{
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    return fd < 0 ? -errno : fd;
}

static socklen_t make_address(struct sockaddr_un *address, const char *name)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    size_t length = strnlen(name, NAME_SIZE);
    memcpy(address->sun_path + 1, name, length);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + length);
}

int status_socket_listen(dev_t device)
{
    uint64_t number;
    if (!random_bytes(&number, sizeof number))
        return -EIO;
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, NAME_START "%016" PRIx64, major(device), minor(device),
                   number);
    struct sockaddr_un address;
    socklen_t size = make_address(&address, name);
    AUTO_CLOSE int fd = new_socket();
    if (fd >= 0 && (bind(fd, (struct sockaddr *)&address, size) < 0 || listen(fd, SOMAXCONN) < 0))
        return -errno;
    return take_descriptor(&fd);
}

bool status_socket_peer(struct ucred *peer, int fd)
{
    socklen_t size = sizeof *peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, peer, &size) == 0;
}

int status_socket_receive(struct status_connection *connection, int milliseconds)
{
    struct pollfd event = {.fd = connection->fd, .events = POLLIN};
    if (TEMP_FAILURE_RETRY(poll(&event, 1, milliseconds)) == 0)
        return -ETIMEDOUT;
    struct mount_report report;
    if (recv(connection->fd, &report, sizeof report, 0) != (ssize_t)sizeof report)
        return -EPIPE;
    report.vault[sizeof report.vault - 1] = report.reason[sizeof report.reason - 1] = '\0';
    connection->report = report;
    connection->has_report = true;
    return 0;
}

/* Replaces the connection, unless the name is not that of a daemon of this owner. */
static void try_name(struct status_connection *connection, const char *name, uid_t owner)
{
    struct sockaddr_un address;
    socklen_t size = make_address(&address, name);
    struct ucred peer;
    AUTO_CLOSE int fd = new_socket();
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, size) < 0 ||
        !status_socket_peer(&peer, fd) || peer.uid != owner)
        return;
    struct status_connection attempt = {.fd = fd, .daemon = peer.pid};
    if (status_socket_receive(&attempt, FIRST_REPORT_MILLISECONDS) == -EPIPE)
        return;
    if (connection->fd >= 0)
        close(connection->fd);
    *connection = attempt;
    connection->fd = take_descriptor(&fd);
}

bool status_socket_connect(struct status_connection *connection, const struct mount_entry *entry)
{
    *connection = (struct status_connection){.fd = -1};
    if (geteuid() != 0 && geteuid() != entry->owner)
        return false;
    FILE *sockets = fopen("/proc/net/unix", "re");
    if (!sockets)
        return false;
    char start[NAME_SIZE];
    (void)snprintf(start, sizeof start, " @" NAME_START, major(entry->device),
                   minor(entry->device));
    for (char line[512]; !connection->has_report && fgets(line, sizeof line, sockets);) {
        line[strcspn(line, "\n")] = '\0';
        const char *found = strstr(line, start);
        if (found)
            try_name(connection, found + strlen(" @"), entry->owner);
    }
    (void)fclose(sockets);
    return connection->fd >= 0;
}
