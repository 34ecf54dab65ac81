#include "fs/store/store_probe.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "fs/store/backing.h"
#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/util/unique_name.h"

/* A stored name may start and end with any of these. */
static const char alphabet[] = "-_aAbBcCdDeEfFgGhHiIjJkKlLmMnNoOpPqQrRsStTuUvVwWxXyYzZ0123456789";

#define SHORTEST_NAME "-Shortest_stored-Name_"

struct probe {
    /* The temporary directory, which is empty before each trial of a name. */
    int fd;
    const char *path;
    struct problem *problem;
};

static bool cannot(const struct probe *probe, const char *what, int error)
{
    return fail(probe->problem, STATUS_FAILED, "%s cannot hold a vault: it cannot %s: %s",
                probe->path, what, strerror(-error));
}

static bool remove_entry(const char *name, void *fd)
{
    if (unlinkat(*(int *)fd, name, 0) < 0)
        (void)unlinkat(*(int *)fd, name, AT_REMOVEDIR);
    return true;
}

struct sought {
    const char *name;
    bool is_listed;
    char other[NAME_MAX + 1];
};

static bool note_name(const char *name, void *context)
{
    struct sought *sought = context;
    sought->is_listed = strcmp(name, sought->name) == 0;
    /* Such as the "._" files of macOS and the ".nfs" files of NFS. */
    if (name[0] != '.')
        (void)snprintf(sought->other, sizeof sought->other, "%s", name);
    return !sought->is_listed;
}

static bool check_listed(const struct probe *probe, const char *name)
{
    struct sought sought = {.name = name};
    int result = scan_folder(probe->fd, note_name, &sought);
    if (result < 0)
        return cannot(probe, "list a directory", result);
    if (sought.is_listed)
        return true;
    if (!sought.other[0])
        return fail(probe->problem, STATUS_FAILED,
                    "%s cannot hold a vault: it loses names, for a new entry %s is not listed",
                    probe->path, name);
    if (strncmp(name, sought.other, strlen(sought.other)) == 0)
        return fail(probe->problem, STATUS_FAILED,
                    "%s cannot hold a vault: it alters names, by cutting them to %zu bytes%s",
                    probe->path, strlen(sought.other),
                    strlen(name) > sizeof alphabet ? "; try --name-max with that number" : "");
    return fail(probe->problem, STATUS_FAILED,
                "%s cannot hold a vault: it alters names, for %.64s is listed as %.64s",
                probe->path, name, sought.other);
}

static int create(const struct probe *probe, const char *name, int access)
{
    return errno_result(openat(probe->fd, name, access | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
}

static bool try_file_name(const struct probe *probe, const char *name, bool may_be_refused)
{
    int fd = create(probe, name, O_WRONLY);
    int result = fd < 0 ? fd : errno_result(close(fd));
    if (result < 0)
        return may_be_refused ||
               cannot(probe, "create a file with a name such as a vault has", result);
    bool is_listed = check_listed(probe, name);
    /* An entry that is not listed can be deleted only here. */
    bool is_deleted = unlinkat(probe->fd, name, 0) == 0;
    return is_listed && (is_deleted || cannot(probe, "delete a file", -errno));
}

static bool try_file_names(const struct probe *probe, size_t name_max)
{
    char longest[NAME_MAX + 1] = "";
    for (size_t i = 0; i < name_max && i < NAME_MAX; i++)
        longest[i] = alphabet[i % (sizeof alphabet - 1)];
    return try_file_name(probe, SHORTEST_NAME, false) &&
           try_file_name(probe, alphabet + 1, false) &&
           try_file_name(probe, SIDE_FILE_PREFIX SHORTEST_NAME, false) &&
           try_file_name(probe, PIN_FILE_NAME, false) && try_file_name(probe, longest, true);
}

static bool try_directory(const struct probe *probe)
{
    if (mkdirat(probe->fd, SHORTEST_NAME, 0700) < 0)
        return cannot(probe, "make a directory", -errno);
    return check_listed(probe, SHORTEST_NAME) &&
           (unlinkat(probe->fd, SHORTEST_NAME, AT_REMOVEDIR) == 0 ||
            cannot(probe, "remove a directory", -errno));
}

static bool check_content(const struct probe *probe, const char *name, const char *expected,
                          const char *after)
{
    char bytes[16];
    int size = backing_read_small((struct place){probe->fd, name}, bytes, sizeof bytes);
    if (size < 0 && size != -EBADMSG)
        return cannot(probe, "read a file back", size);
    return (size == (int)strlen(expected) && memcmp(bytes, expected, strlen(expected)) == 0) ||
           fail(probe->problem, STATUS_FAILED,
                "%s cannot hold a vault: a file has the wrong bytes after %s", probe->path, after);
}

/* A file's last block is written again whenever the file grows. */
static bool try_overwriting(const struct probe *probe)
{
    AUTO_CLOSE int fd = create(probe, "overwritten", O_RDWR);
    int result = fd < 0 ? fd : backing_write(fd, "first", 5, 0, NULL);
    if (result == 0)
        result = backing_write(fd, "ST AND", 6, 3, NULL);
    if (result == 0)
        result = errno_result(close(take_descriptor(&fd)));
    if (result < 0)
        return cannot(probe, "write to a file at any offset", result);
    return check_content(probe, "overwritten", "firST AND", "a write into its middle");
}

/* As the vault file and pins are replaced. */
static bool try_replacing(const struct probe *probe)
{
    struct place place = {probe->fd, "replaced"};
    int result = backing_write_small(place, "first", 5);
    if (result == 0)
        result = backing_write_small(place, "second", 6);
    if (result < 0)
        return cannot(probe, "rename a file over another", result);
    return check_listed(probe, place.name) &&
           check_content(probe, place.name, "second", "another was renamed over it");
}

bool store_probe(int folder_fd, const char *path, size_t name_max, struct problem *problem)
{
    struct probe probe = {.path = path, .problem = problem};
    AUTO_FREE char *name = unique_name(VAULT_TEMPORARY_PREFIX);
    if (!name || mkdirat(folder_fd, name, 0700) < 0)
        return cannot(&probe, "make a directory", name ? -errno : -ENOMEM);
    probe.fd = openat(folder_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    bool ok = (probe.fd >= 0 || cannot(&probe, "open a new directory", -errno)) &&
              try_file_names(&probe, name_max) && try_directory(&probe) &&
              try_overwriting(&probe) && try_replacing(&probe);
    if (probe.fd >= 0) {
        (void)scan_folder(probe.fd, remove_entry, &probe.fd);
        close(probe.fd);
    }
    (void)unlinkat(folder_fd, name, AT_REMOVEDIR);
    return ok;
}
