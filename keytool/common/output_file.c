#include "keytool/common/output_file.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "crypto/base/secret.h"
#include "crypto/format/record.h"
#include "crypto/format/vault_file.h"
#include "fs/store/backing.h"
#include "fs/util/cleanup.h"
#include "fs/util/unique_name.h"
#include "fs/util/whole_io.h"
#include "keytool/common/recognise.h"

#define DESCRIPTOR_FOLDER "/proc/self/fd"

static bool check_written(const struct output_file *output, long result, struct problem *problem)
{
    return check_result(problem, result, "cannot write to %s", output->shown);
}

static bool check_replaceable(const struct output_file *output, struct problem *problem)
{
    AUTO_CLOSE int fd = open(output->target, O_RDWR | O_CLOEXEC | O_NONBLOCK);
    uint8_t magic[MAGIC_SIZE];
    ssize_t count = fd < 0 ? -errno : read_fully(fd, magic, sizeof magic);
    if (!check_written(output, count, problem))
        return false;
    struct key_file file;
    bool holds_keys = recognise_key(&file, fd) == VERDICT_OK ||
                      (file.kind != KEY_KIND_COUNT && !file.is_recovery_key) ||
                      starts_with_magic(magic, (size_t)count, VAULT_FILE_MAGIC);
    secret_free(file.key);
    return !holds_keys ||
           fail(problem, STATUS_EXISTS,
                "%s holds keys, and is never overwritten; choose another name", output->shown);
}

/* Where the file system allows, the draft has no name, so that a kill leaves nothing either. */
static int open_draft(struct output_file *output, mode_t mode)
{
    AUTO_FREE char *folder = parent_of(output->target);
    AUTO_FREE char *name = unique_name(".pcafs.tmp.");
    if (!folder || !name)
        return -ENOMEM;
    if (asprintf(&output->draft, "%s/%s", folder, name) < 0) {
        output->draft = NULL;
        return -ENOMEM;
    }
    if (access(DESCRIPTOR_FOLDER, F_OK) == 0)
        output->fd = open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, mode);
    if (output->fd < 0) {
        output->fd = open(output->draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
        output->draft_exists = output->fd >= 0;
    }
    return output->fd < 0 ? -errno : 0;
}

static bool is_standard_output(const struct stat *status)
{
    struct stat standard;
    return fstat(STDOUT_FILENO, &standard) == 0 && standard.st_dev == status->st_dev &&
           standard.st_ino == status->st_ino;
}

bool output_open(struct output_file *output, const char *path, mode_t mode, struct problem *problem)
{
    bool is_named = path && strcmp(path, "-") != 0;
    *output = (struct output_file){.fd = -1, .shown = is_named ? path : "standard output"};
    struct stat status;
    bool exists = is_named && stat(path, &status) == 0;
    if (!is_named || (exists && is_standard_output(&status))) {
        output->fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
        return check_written(output, errno_result(output->fd), problem);
    }
    if (exists && !S_ISREG(status.st_mode)) {
        output->fd = open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY);
        return check_written(output, errno_result(output->fd), problem);
    }
    output->target = exists ? realpath(path, NULL) : strdup(path);
    if (!output->target)
        return check_written(output, -errno, problem);
    return (!exists || check_replaceable(output, problem)) &&
           check_written(output, open_draft(output, mode), problem);
}

bool output_write(const struct output_file *output, const void *bytes, size_t size,
                  struct problem *problem)
{
    return check_written(output, write_fully(output->fd, bytes, size), problem);
}

static int name_draft(struct output_file *output)
{
    char link[sizeof DESCRIPTOR_FOLDER + 16];
    (void)snprintf(link, sizeof link, DESCRIPTOR_FOLDER "/%d", output->fd);
    if (!output->draft_exists &&
        linkat(AT_FDCWD, link, AT_FDCWD, output->draft, AT_SYMLINK_FOLLOW) < 0)
        return -errno;
    output->draft_exists = true;
    return 0;
}

static int put_in_place(struct output_file *output)
{
    int result = fsync_if_supported(output->fd);
    if (result == 0)
        result = name_draft(output);
    if (result < 0)
        return result;
    if (close(take_descriptor(&output->fd)) < 0 || rename(output->draft, output->target) < 0)
        return -errno;
    output->draft_exists = false;
    return fsync_parent(output->target);
}

bool output_commit(struct output_file *output, struct problem *problem)
{
    int result =
        output->target ? put_in_place(output) : errno_result(close(take_descriptor(&output->fd)));
    return check_written(output, result, problem);
}

void output_close(struct output_file *output)
{
    cleanup_descriptor(&output->fd);
    if (output->draft_exists)
        (void)unlink(output->draft);
    free(output->draft);
    free(output->target);
}
