#include "fs/mount/command/holders.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "fs/util/cleanup.h"

/* More would not fit into one message. */
#define NAMED_MAX 40

struct search {
    dev_t device;
    FILE *out;
    unsigned found;
};

/* Asks no daemon, so it also works for a mount that hangs. */
static bool leads_to_device(int folder_fd, const char *link, dev_t device)
{
    struct statx status;
    return statx(folder_fd, link, AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, 0, &status) == 0 &&
           makedev(status.stx_dev_major, status.stx_dev_minor) == device;
}

static bool has_descriptor(int process_fd, dev_t device)
{
    AUTO_CLOSE int fd = openat(process_fd, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *descriptors = fd < 0 ? NULL : fdopendir(fd);
    if (!descriptors)
        return false;
    int folder_fd = take_descriptor(&fd);
    bool found = false;
    for (const struct dirent *entry; !found && (entry = readdir(descriptors));)
        found = leads_to_device(folder_fd, entry->d_name, device);
    closedir(descriptors);
    return found;
}

static bool has_mapping(int process_fd, dev_t device)
{
    AUTO_CLOSE int fd = openat(process_fd, "maps", O_RDONLY | O_CLOEXEC);
    FILE *maps = fd < 0 ? NULL : fdopen(fd, "r");
    if (!maps)
        return false;
    (void)take_descriptor(&fd);
    char wanted[32];
    (void)snprintf(wanted, sizeof wanted, "%02x:%02x", major(device), minor(device));
    AUTO_FREE char *line = NULL;
    bool found = false;
    for (size_t capacity = 0; !found && getline(&line, &capacity, maps) > 0;) {
        char field[sizeof wanted];
        found = sscanf(line, "%*s %*s %*s %31s", field) == 1 && strcmp(field, wanted) == 0;
    }
    (void)fclose(maps);
    return found;
}

/* False once there is no room for another name. */
static bool begin_name(struct search *search)
{
    if (search->found++ >= NAMED_MAX)
        return false;
    (void)fputs(search->found > 1 ? ", " : "", search->out);
    return true;
}

static void examine_process(struct search *search, int proc_fd, const char *pid)
{
    AUTO_CLOSE int fd = openat(proc_fd, pid, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    dev_t device = search->device;
    bool holds =
        fd >= 0 && (leads_to_device(fd, "cwd", device) || leads_to_device(fd, "root", device) ||
                    has_descriptor(fd, device) || has_mapping(fd, device));
    if (!holds || !begin_name(search))
        return;
    char name[64];
    AUTO_CLOSE int name_fd = openat(fd, "comm", O_RDONLY | O_CLOEXEC);
    ssize_t size = name_fd < 0 ? 0 : read(name_fd, name, sizeof name);
    (void)fprintf(search->out, "%.*s (process %s)", size > 0 ? (int)size - 1 : 0, name, pid);
}

static void examine_processes(struct search *search)
{
    DIR *processes = opendir("/proc");
    if (!processes)
        return;
    for (const struct dirent *entry; (entry = readdir(processes));) {
        if (entry->d_name[strspn(entry->d_name, "0123456789")] == '\0')
            examine_process(search, dirfd(processes), entry->d_name);
    }
    closedir(processes);
}

char *holders_describe(const struct mount_table *table, const struct mount_entry *mount)
{
    char *text = NULL;
    size_t size;
    struct search search = {.device = mount->device, .out = open_memstream(&text, &size)};
    if (!search.out)
        return NULL;
    for (size_t i = 0; i < table->count; i++) {
        if (table->entries[i].parent_id == mount->id && begin_name(&search))
            (void)fprintf(search.out, "the mount on %s", table->entries[i].mount_point);
    }
    examine_processes(&search);
    if (search.found > NAMED_MAX)
        (void)fprintf(search.out, " and %u more", search.found - NAMED_MAX);
    (void)fclose(search.out);
    return text;
}
