/* Writing a job's draft. */
#include "fs/offline/import/job_private.h"

#include "fs/offline/import/transfer.h"
#include "fs/util/cleanup.h"

/* How often a file that changes while it is read is tried. */
#define COPY_TRIES 3

#define DRAFT_MODE (S_IRUSR | S_IWUSR)

static int note_draft(struct job *job, int result)
{
    job->has_draft = result >= 0;
    return result;
}

void job_delete_draft(struct job *job)
{
    job_close_files(job);
    if (job->has_draft)
        (void)entry_unlink(&job->draft);
    job->has_draft = false;
}

static int try_file(struct job *job)
{
    int result = job_open_source(job);
    if (result == 0)
        result = job_open_content(job, note_draft(job, entry_create(&job->draft, DRAFT_MODE)), 0);
    if (result == 0)
        result = job_transfer(job, transfer_copy);
    return result < 0 ? result : job_check_source(job);
}

static int draft_file(struct job *job)
{
    int result = try_file(job);
    for (int tries = 1; tries < COPY_TRIES && job->blame == IMPORT_CHANGED; tries++) {
        job_delete_draft(job);
        job->blame = IMPORT_NOT_WRITTEN;
        result = try_file(job);
    }
    return result;
}

static int draft_symbolic_link(struct job *job)
{
    char target[PATH_MAX];
    int result = job_read_target(job, target);
    return result < 0 ? result : note_draft(job, entry_symlink(&job->draft, target));
}

static int draft_special_file(struct job *job)
{
    mode_t mode = (job->status.st_mode & S_IFMT) | DRAFT_MODE;
    return note_draft(job, entry_make(&job->draft, mode, job->status.st_rdev));
}

/* The draft is checked, since a mount may have put another file under the first name. */
static int draft_hard_link(struct job *job)
{
    AUTO_CLOSE int fd = folder_reopen(job->run, job->first->directory);
    if (fd < 0)
        return fd;
    struct stat linked;
    int result = note_draft(job, entry_link(&job->draft, (struct place){fd, job->first->name}));
    if (result == 0)
        result = backing_stat(entry_place(&job->draft), &linked);
    if (result < 0)
        return result;
    return job_looks_like(job, &linked) ? 0 : -ESTALE;
}

static int draft_copy(struct job *job)
{
    mode_t mode = job->status.st_mode;
    int result = S_ISREG(mode)   ? draft_file(job)
                 : S_ISLNK(mode) ? draft_symbolic_link(job)
                                 : draft_special_file(job);
    if (result < 0)
        return result;
    struct metadata metadata = job_metadata(job, entry_place(&job->draft));
    result = metadata_copy(&metadata);
    if (result == 0 && job->run->request->verify)
        result = metadata_check_attributes(&metadata);
    if (result < 0)
        run_report(job->run, IMPORT_METADATA, job->path, result);
    return 0;
}

int job_write_draft(struct job *job)
{
    job->draft.dir = &job->folder->dir;
    run_name_draft(job->run, job->draft.name.text, sizeof job->draft.name.text);
    if (!job->is_link)
        return draft_copy(job);
    int result = draft_hard_link(job);
    if (result == 0)
        return 0;
    run_report(job->run, IMPORT_LINK_PARTED, job->path, result);
    job_delete_draft(job);
    job->is_link = false;
    job->first = NULL;
    return draft_copy(job);
}
