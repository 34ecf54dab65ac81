#include "fs/store/draft_file.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/xattr.h>

#include "fs/store/reserved_names.h"
#include "fs/util/cleanup.h"
#include "fs/util/unique_name.h"
#include "fs/util/whole_io.h"

#define ACCESS_LIST "system.posix_acl_access"

/* One change to a directory. */
struct step {
    struct draft_file *draft;
    struct place temporary;
    struct place target;
};

static int in_directory(int dir_fd, int (*action)(void *), struct step *step)
{
    return backing_with_access((struct place){dir_fd, NULL}, S_IRWXU, action, step);
}

static int create_now(void *context)
{
    struct draft_file *draft = ((struct step *)context)->draft;
    int flags = O_RDWR | O_CLOEXEC | (draft->name ? O_CREAT | O_EXCL : O_TMPFILE);
    draft->fd = openat(draft->dir_fd, draft->name ? draft->name : ".", flags, S_IRUSR | S_IWUSR);
    return errno_result(draft->fd);
}

static int link_now(void *context)
{
    const struct step *step = context;
    return errno_result(linkat(AT_FDCWD, place_path((struct place){step->draft->fd, NULL}).text,
                               step->temporary.fd, step->temporary.name, AT_SYMLINK_FOLLOW));
}

static int rename_now(void *context)
{
    const struct step *step = context;
    return errno_result(
        renameat(step->temporary.fd, step->temporary.name, step->target.fd, step->target.name));
}

static int unlink_now(void *context)
{
    const struct step *step = context;
    return errno_result(unlinkat(step->temporary.fd, step->temporary.name, 0));
}

static void remove_temporary(struct place temporary)
{
    if (temporary.name)
        (void)in_directory(temporary.fd, unlink_now, &(struct step){.temporary = temporary});
}

int draft_file_create(struct draft_file *draft, int dir_fd)
{
    *draft = (struct draft_file){.fd = -1, .dir_fd = fcntl(dir_fd, F_DUPFD_CLOEXEC, 0)};
    if (draft->dir_fd < 0)
        return -errno;
    struct step step = {.draft = draft};
    if (in_directory(dir_fd, create_now, &step) >= 0)
        return 0;
    draft->name = unique_name(VAULT_TEMPORARY_PREFIX);
    int result = draft->name ? in_directory(dir_fd, create_now, &step) : -ENOMEM;
    return result < 0 ? result : 0;
}

void draft_file_close(struct draft_file *draft)
{
    cleanup_descriptor(&draft->fd);
    remove_temporary((struct place){draft->dir_fd, draft->name});
    cleanup_descriptor(&draft->dir_fd);
    free(draft->name);
    *draft = DRAFT_FILE_NONE;
}

int draft_file_copy_owner(const struct draft_file *draft, int from_fd)
{
    struct stat wanted;
    struct stat now;
    if (fstat(from_fd, &wanted) < 0 || fstat(draft->fd, &now) < 0)
        return -errno;
    /* A store without owners refuses to set them, but then they do not differ. */
    if (now.st_uid == wanted.st_uid && now.st_gid == wanted.st_gid)
        return 0;
    return errno_result(fchown(draft->fd, wanted.st_uid, wanted.st_gid));
}

struct attribute_copy {
    int from_fd;
    int to_fd;
    char names[XATTR_LIST_MAX];
    char value[XATTR_SIZE_MAX];
};

static int copy_attribute(struct attribute_copy *copy, const char *name)
{
    ssize_t size = fgetxattr(copy->from_fd, name, copy->value, sizeof copy->value);
    if (size < 0)
        return errno == ENODATA ? 0 : -errno;
    int result = errno_result(fsetxattr(copy->to_fd, name, copy->value, (size_t)size, 0));
    /* The store gives a new file its security label, and may not let us choose. */
    return strncmp(name, "security.", strlen("security.")) == 0 ? 0 : result;
}

/* The access list goes last: it sets the mode, which may forbid the others. */
static int copy_attributes_now(void *context)
{
    struct attribute_copy *copy = context;
    ssize_t size = flistxattr(copy->from_fd, copy->names, sizeof copy->names);
    if (size < 0)
        return -errno;
    /* It may have inherited one that the old file lacks. */
    (void)fremovexattr(copy->to_fd, ACCESS_LIST);
    bool has_list = false;
    int result = 0;
    for (char *name = copy->names; result == 0 && name < copy->names + size;
         name += strlen(name) + 1) {
        if (strcmp(name, ACCESS_LIST) == 0)
            has_list = true;
        else
            result = copy_attribute(copy, name);
    }
    return result == 0 && has_list ? copy_attribute(copy, ACCESS_LIST) : result;
}

static int copy_attributes(int to_fd, int from_fd)
{
    AUTO_FREE struct attribute_copy *copy = malloc(sizeof *copy);
    if (!copy)
        return -ENOMEM;
    copy->from_fd = from_fd;
    copy->to_fd = to_fd;
    return backing_with_access((struct place){from_fd, NULL}, S_IRUSR, copy_attributes_now, copy);
}

int draft_file_copy_metadata(const struct draft_file *draft, int from_fd, bool has_attributes)
{
    struct stat wanted;
    struct stat now;
    int result = draft_file_copy_owner(draft, from_fd);
    if (result == 0 && has_attributes)
        result = copy_attributes(draft->fd, from_fd);
    if (result == 0)
        result = backing_stat((struct place){from_fd, NULL}, &wanted);
    if (result != 0)
        return result;
    if (fstat(draft->fd, &now) < 0 ||
        (now.st_mode != wanted.st_mode && fchmod(draft->fd, wanted.st_mode & ALLPERMS) < 0))
        return -errno;
    (void)futimens(draft->fd, (struct timespec[]){wanted.st_atim, {.tv_nsec = UTIME_OMIT}});
    return 0;
}

/* A temporary name of the draft, beside one that it is to take. */
struct staged {
    struct place temporary;
    char *name;
    struct timespec directory_time;
};

static int stage(struct staged *staged, struct draft_file *draft, int dir_fd, bool is_first)
{
    struct stat directory;
    int result = backing_stat((struct place){dir_fd, NULL}, &directory);
    if (result < 0)
        return result;
    staged->directory_time = directory.st_mtim;
    if (is_first && draft->name) {
        staged->temporary = (struct place){draft->dir_fd, draft->name};
        return 0;
    }
    staged->name = unique_name(VAULT_TEMPORARY_PREFIX);
    struct step step = {.draft = draft, .temporary = {dir_fd, staged->name}};
    result = staged->name ? in_directory(dir_fd, link_now, &step) : -ENOMEM;
    if (result == 0)
        staged->temporary = step.temporary;
    return result;
}

static void unstage(struct staged *staged, int dir_fd)
{
    if (staged->name)
        remove_temporary(staged->temporary);
    free(staged->name);
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, staged->directory_time};
    if (staged->temporary.name)
        (void)utimensat(dir_fd, ".", times, 0);
}

static int rename_all(const struct staged *staged, const struct hard_links *names, bool *has_moved)
{
    int error = 0;
    for (size_t i = 0; i < names->count; i++) {
        struct step step = {NULL, staged[i].temporary, hard_link_place(&names->all[i])};
        int result = in_directory(step.target.fd, rename_now, &step);
        if (result < 0 && !*has_moved)
            return result;
        *has_moved = true;
        error = error ? error : result;
    }
    for (size_t i = 0; i < names->count; i++) {
        int result = backing_sync_directory(names->all[i].dir_fd);
        error = error ? error : result;
    }
    return error;
}

int draft_file_install(struct draft_file *draft, const struct hard_links *names, bool *has_moved)
{
    *has_moved = false;
    AUTO_FREE struct staged *staged = calloc(names->count, sizeof *staged);
    if (!staged)
        return -ENOMEM;
    int result = 0;
    for (size_t i = 0; result == 0 && i < names->count; i++)
        result = stage(&staged[i], draft, names->all[i].dir_fd, i == 0);
    /* Only now, since a file system need not sync a file that has no name. */
    if (result == 0)
        result = fsync_if_supported(draft->fd);
    if (result == 0)
        result = rename_all(staged, names, has_moved);
    /* Backwards, as the first look at a directory saw its real time. */
    for (size_t i = names->count; i-- > 0;)
        unstage(&staged[i], names->all[i].dir_fd);
    return result;
}
