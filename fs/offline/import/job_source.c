/* The two files of a job. */
#include "fs/offline/import/job_private.h"

#include "fs/offline/import/transfer.h"
#include "fs/offline/scan/access.h"
#include "fs/util/cleanup.h"

int job_open_source(struct job *job)
{
    int fd = job->source_fd >= 0 ? job->source_fd : source_open(job_source(job), 0);
    if (fd < 0)
        return job_blame(job, IMPORT_UNREADABLE, fd);
    job->source_fd = fd;
    struct stat status;
    if (fstat(fd, &status) < 0)
        return job_blame(job, IMPORT_UNREADABLE, -errno);
    if (!S_ISREG(status.st_mode))
        return job_blame(job, IMPORT_CHANGED, -EAGAIN);
    job->status = status;
    return 0;
}

int job_check_source(struct job *job)
{
    struct stat now;
    int result = backing_stat(job_source(job), &now);
    if (result < 0)
        return job_blame(job, IMPORT_UNREADABLE, result);
    return source_is_unchanged(&job->status, &now) ? 0 : job_blame(job, IMPORT_CHANGED, -EAGAIN);
}

int job_read_target(struct job *job, char target[PATH_MAX])
{
    ssize_t length = readlinkat(job->folder->source_fd, job->name, target, PATH_MAX - 1);
    if (length < 0)
        return job_blame(job, IMPORT_UNREADABLE, -errno);
    target[length] = '\0';
    return 0;
}

int job_transfer(struct job *job, int (*transfer)(struct transfer *))
{
    struct transfer request = {
        .run = job->run,
        .source_fd = job->source_fd,
        .status = &job->status,
        .content = job->content,
        .buffer = job->buffer,
    };
    int result = transfer(&request);
    if (!request.source_failed)
        return result;
    return result == TRANSFER_DIFFERS ? job_blame(job, IMPORT_CHANGED, -EAGAIN)
                                      : job_blame(job, IMPORT_UNREADABLE, result);
}

int job_open_content(struct job *job, int fd, uint64_t stored_size)
{
    if (fd < 0)
        return fd;
    if (job->run->request->verify || stored_size > 0)
        backing_spare_access_time(fd);
    const struct content_settings settings = {.vault = job->run->request->vault};
    job->content = content_new(&settings, fd, stored_size);
    return job->content ? 0 : -ENOMEM;
}

void job_close_files(struct job *job)
{
    content_free(job->content);
    job->content = NULL;
    if (job->source_fd >= 0)
        close(take_descriptor(&job->source_fd));
}

struct metadata job_metadata(const struct job *job, struct place place)
{
    return (struct metadata){
        .vault = job->run->request->vault,
        .source = job_source(job),
        .status = &job->status,
        .stored = job->content ? (struct place){content_fd(job->content), NULL} : place,
        .content = job->content,
        .may_have_inherited = job->folder->passes_on_acl,
    };
}
