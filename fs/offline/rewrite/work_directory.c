#include "fs/offline/rewrite/work_directory.h"

#include <fcntl.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>

#include "fs/offline/rewrite/journal.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"

/* A subvolume has a device of its own, and a bind mount only a mount. */
static struct file_system file_system_of(int fd)
{
    struct statx status = {0};
    (void)statx(fd, "", AT_EMPTY_PATH, STATX_MNT_ID, &status);
    return (struct file_system){makedev(status.stx_dev_major, status.stx_dev_minor),
                                status.stx_mask & STATX_MNT_ID ? status.stx_mnt_id : 0};
}

static int make_and_open(int home_fd)
{
    /* Removes a file or a symbolic link that was planted under this name. */
    (void)unlinkat(home_fd, WORK_DIRECTORY_NAME, 0);
    if (mkdirat(home_fd, WORK_DIRECTORY_NAME, 0700) < 0 && errno != EEXIST)
        return -errno;
    int fd = openat(home_fd, WORK_DIRECTORY_NAME, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    /* Drafts would inherit a default ACL. */
    (void)fremovexattr(fd, "system.posix_acl_default");
    return fd;
}

int work_directory_add(struct work_directory **list, const struct dir *home)
{
    AUTO_CLOSE int fd = make_and_open(home->fd);
    if (fd < 0)
        return fd;
    AUTO_CLOSE int home_fd = fcntl(home->fd, F_DUPFD_CLOEXEC, 0);
    if (home_fd < 0)
        return -errno;
    while (*list)
        list = &(*list)->next;
    *list = malloc(sizeof **list);
    if (!*list)
        return -ENOMEM;
    **list = (struct work_directory){.file_system = file_system_of(home_fd), .home = *home};
    (*list)->fd = take_descriptor(&fd);
    (*list)->home.fd = take_descriptor(&home_fd);
    return 0;
}

const struct work_directory *work_directory_near(const struct work_directory *list,
                                                 const struct dir *dir)
{
    struct file_system wanted = file_system_of(dir->fd);
    while (list &&
           (list->file_system.device != wanted.device || list->file_system.mount != wanted.mount))
        list = list->next;
    return list;
}

struct sweep {
    int fd;
    nlink_t links_to_keep;
    size_t kept;
};

static bool sweep_entry(const char *name, void *context)
{
    struct sweep *sweep = context;
    struct stat status;
    if (strcmp(name, JOURNAL_FILE_NAME) == 0)
        return true;
    if (sweep->links_to_keep > 0 &&
        strncmp(name, LINK_DRAFT_PREFIX, strlen(LINK_DRAFT_PREFIX)) == 0 &&
        (backing_stat((struct place){sweep->fd, name}, &status) < 0 ||
         status.st_nlink >= sweep->links_to_keep))
        sweep->kept++;
    else
        (void)unlinkat(sweep->fd, name, 0);
    return true;
}

ssize_t work_directory_sweep(const struct work_directory *work, nlink_t links_to_keep)
{
    struct sweep sweep = {work->fd, links_to_keep, 0};
    int result = scan_folder(work->fd, sweep_entry, &sweep);
    return result < 0 ? result : (ssize_t)sweep.kept;
}

void work_directories_close(struct work_directory *list)
{
    while (list) {
        struct work_directory *next = list->next;
        close(list->fd);
        dir_close(&list->home);
        free(list);
        list = next;
    }
}
