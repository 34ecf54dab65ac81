#include "fs/vault/content/recovery.h"

#include <fcntl.h>
#include <string.h>

#include "fs/store/durability.h"
#include "fs/store/file_lock.h"
#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/util/log.h"
#include "fs/vault/content/content_private.h"

/* Each level takes a descriptor and some stack. */
#define DEPTH_MAX 2048

/* Records name no path, so the whole tree is searched for their files. */
struct search {
    struct vault *vault;
    struct dead_logs *logs;
    /* With this many found, the rest of the tree need not be seen. */
    size_t wanted;
    size_t found;
    size_t mended;
    /* The first failure to mend a file, and the first to look at an entry. */
    int mend_error;
    int search_error;
    int folder_fd;
    unsigned depth;
};

/* Mounts with -o shared may go on writing the file, between their operations and ours. */
static int keep_writers_out(int fd)
{
    int result = file_lock(fd, LOCK_BYTE_WRITER, F_RDLCK, false);
    if (result == 0)
        result = file_lock(fd, LOCK_BYTE_OPERATION, F_WRLCK, true);
    return result == -EAGAIN ? -EBUSY : result;
}

/* Gives 1 if the file was changed. */
static int mend_file(struct vault *vault, struct place place)
{
    struct stat status;
    AUTO_CLOSE int fd = backing_open_file(place, O_RDWR, &status);
    int result = fd < 0 ? fd : keep_writers_out(fd);
    if (result < 0)
        return result;
    struct content *content = content_new(&(struct content_settings){.vault = vault},
                                          take_descriptor(&fd), (uint64_t)status.st_size);
    result = content ? content_mend(content) : -ENOMEM;
    /* After kill -9 a file may be right, and yet only in the cache. */
    if (result == 0)
        result = backing_sync(content_fd(content), false);
    content_free(content);
    return result;
}

static int visit_file(struct search *search, struct place place)
{
    struct stat status;
    AUTO_CLOSE int fd = backing_open_file(place, O_RDONLY, &status);
    int result = fd < 0 ? fd : content_has_crash_records(search->vault, fd, &status);
    if (result <= 0)
        return result;
    /* Another name of the same file may follow. */
    search->found += status.st_nlink == 1;
    result = mend_file(search->vault, place);
    search->mended += result > 0;
    if (result < 0 && search->mend_error == 0)
        search->mend_error = result;
    return 0;
}

static bool visit_entry(const char *name, void *context);

static int visit_entries(void *context)
{
    struct search *search = context;
    struct stat status;
    if (fstatat(search->folder_fd, ".", &status, 0) < 0)
        return -errno;
    return scan_folder(search->folder_fd, visit_entry, search);
}

static int visit_folder(struct search *search, struct place place)
{
    if (search->depth == DEPTH_MAX)
        return -ELOOP;
    AUTO_CLOSE int fd = openat(place.fd, place.name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    search->folder_fd = fd;
    search->depth++;
    int result =
        backing_with_access((struct place){fd, NULL}, S_IRUSR | S_IXUSR, visit_entries, search);
    search->depth--;
    search->folder_fd = place.fd;
    return result;
}

static bool visit_entry(const char *name, void *context)
{
    struct search *search = context;
    if (strncmp(name, VAULT_RESERVED_PREFIX, sizeof VAULT_RESERVED_PREFIX - 1) == 0)
        return true;
    struct place place = {search->folder_fd, name};
    struct stat status;
    int result = backing_stat(place, &status);
    if (result == 0 && S_ISDIR(status.st_mode) && strcmp(name, "lost+found") != 0)
        result = visit_folder(search, place);
    else if (result == 0 && S_ISREG(status.st_mode) &&
             dead_logs_may_concern(search->logs, status.st_ino))
        result = visit_file(search, place);
    if (result < 0 && result != -ENOENT && search->search_error == 0)
        search->search_error = result;
    return search->found < search->wanted;
}

static int mend_all(struct vault *vault, struct dead_logs *logs)
{
    struct search search = {.vault = vault, .logs = logs, .wanted = dead_logs_file_count(logs)};
    int result = visit_folder(&search, (struct place){vault_root_fd(vault), "."});
    if (search.mended > 0)
        log_line("%s was not unmounted cleanly; files mended from its crash log: %zu",
                 vault_path(vault), search.mended);
    if (search.mend_error < 0 || search.found == search.wanted)
        return search.mend_error;
    return result < 0 ? result : search.search_error;
}

int recovery_run(struct vault *vault, bool store_is_local)
{
    struct dead_logs *logs = content_dead_logs(vault);
    if (!logs)
        return -ENOMEM;
    dead_logs_remove_empty(logs);
    if (!dead_logs_have_records(logs) || !vault_can_read(vault) ||
        (!store_is_local && !dead_logs_stay_still(logs)))
        return 0;
    int result = mend_all(vault, logs);
    if (result == 0) {
        dead_logs_remove(logs);
        return 0;
    }
    const char *damage = content_describe_error(result);
    log_line("%s: not every file could be mended from the crash log (%s), so it is kept, and files "
             "are read through it",
             vault_path(vault), damage ? damage : strerror(-result));
    return result;
}

bool recovery_may_concern(struct vault *vault, const struct stat *status)
{
    struct dead_logs *logs = S_ISREG(status->st_mode) ? content_dead_logs(vault) : NULL;
    return logs && vault_can_read(vault) && dead_logs_may_concern(logs, status->st_ino);
}

void recovery_correct_status(struct vault *vault, struct place place, struct stat *status)
{
    if (!recovery_may_concern(vault, status))
        return;
    struct stat opened;
    int fd = backing_open_file(place, O_RDONLY, &opened);
    struct content *content = fd < 0 ? NULL
                                     : content_new(&(struct content_settings){.vault = vault}, fd,
                                                   (uint64_t)opened.st_size);
    if (content)
        content_correct_status(content, status);
    content_free(content);
}
