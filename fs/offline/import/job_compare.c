/* Comparing a job's source with what is in the vault. */
#include "fs/offline/import/job_private.h"

#include <fcntl.h>
#include <string.h>

#include "fs/offline/import/transfer.h"
#include "fs/vault/tree/link.h"

static bool has_same_shape(const struct job *job, const struct stat *stored)
{
    const struct stat *source = &job->status;
    struct stat plain = *stored;
    entry_plain_status(&plain);
    if ((plain.st_mode ^ source->st_mode) & S_IFMT)
        return false;
    if (S_ISCHR(plain.st_mode) || S_ISBLK(plain.st_mode))
        return plain.st_rdev == source->st_rdev;
    return !S_ISREG(plain.st_mode) || plain.st_size == source->st_size;
}

bool job_looks_like(const struct job *job, const struct stat *stored)
{
    return has_same_shape(job, stored) && has_same_mtime(stored, &job->status);
}

static int compare_target(struct job *job, struct place place)
{
    char source[PATH_MAX];
    struct link stored;
    int result = job_read_target(job, source);
    if (result == 0)
        result = link_read(job->run->request->vault, place, &stored);
    if (result < 0)
        return result;
    return strcmp(source, stored.target) == 0 ? 0 : TRANSFER_DIFFERS;
}

static int compare_stored_file(struct job *job)
{
    struct stat status = {0};
    int result = job_open_source(job);
    if (result < 0)
        return result;
    int fd = backing_open_file(entry_place(&job->entry), O_RDONLY, &status);
    result = job_open_content(job, fd, (uint64_t)status.st_size);
    return result < 0 ? result : job_transfer(job, transfer_compare);
}

/* For what a write key cannot read back. Only a new copy of it can be verified. */
static int trust_looks(struct job *job, const struct stat *stored)
{
    const struct import_request *request = job->run->request;
    if (!job_looks_like(job, stored) || (request->verify && request->overwrite))
        return TRANSFER_DIFFERS;
    if (request->verify)
        run_report(job->run, IMPORT_UNVERIFIED, job->path, 0);
    return 0;
}

/* A file of the same size and time counts as the same, unless we are to verify. */
static int compare_data(struct job *job, const struct stat *stored)
{
    const struct import_request *request = job->run->request;
    bool can_read = vault_can_read(request->vault);
    if (S_ISLNK(stored->st_mode)) {
        int result = compare_target(job, entry_place(&job->entry));
        bool is_sealed = result < 0 && result != TRANSFER_DIFFERS && !can_read &&
                         job->blame == IMPORT_NOT_WRITTEN;
        return is_sealed ? trust_looks(job, stored) : result;
    }
    if (!S_ISREG(stored->st_mode) || stored->st_size == 0 ||
        (!request->verify && job_looks_like(job, stored)))
        return 0;
    return can_read ? compare_stored_file(job) : trust_looks(job, stored);
}

/* An attribute that an earlier run could not keep is still missing, and is reported again. */
static int compare_metadata(struct job *job, const struct stat *stored)
{
    bool overwrite = job->run->request->overwrite;
    if (overwrite && !(has_same_mode(stored, &job->status) && job_looks_like(job, stored)))
        return -EEXIST;
    struct metadata metadata = job_metadata(job, entry_place(&job->entry));
    int result = metadata_check_attributes(&metadata);
    if (result < 0 && !overwrite)
        run_report(job->run, IMPORT_METADATA, job->path, result);
    return result < 0 && overwrite ? -EEXIST : 0;
}

int job_compare_existing(struct job *job)
{
    struct stat stored;
    int result = backing_stat(entry_place(&job->entry), &stored);
    if (result < 0)
        return result;
    if (S_ISDIR(stored.st_mode))
        return job_blame(job, IMPORT_EXISTS, -EISDIR);
    result = has_same_shape(job, &stored) ? compare_data(job, &stored) : TRANSFER_DIFFERS;
    if (result == 0)
        return compare_metadata(job, &stored);
    if (job->blame != IMPORT_NOT_WRITTEN || result == run_error(job->run))
        return result;
    /* What cannot be read from the vault is not known to be the same. */
    return -EEXIST;
}

static int verify_content(struct job *job)
{
    /* A member opens the stored header afresh. A write key can only check that it is the header
     * that it wrote, and reads with the keys that it still has. */
    if (vault_can_read(job->run->request->vault))
        content_forget_keys(job->content);
    int result = content_revalidate(job->content);
    return result < 0 ? result : job_transfer(job, transfer_compare);
}

int job_verify_draft(struct job *job)
{
    struct stat stored;
    int result = backing_stat(entry_place(&job->draft), &stored);
    if (result == 0 && !has_same_shape(job, &stored))
        result = TRANSFER_DIFFERS;
    if (result == 0 && job->content)
        result = verify_content(job);
    if (result == 0 && S_ISLNK(stored.st_mode))
        result = compare_target(job, entry_place(&job->draft));
    if (result == 0 || result == -EINTR || job->blame != IMPORT_NOT_WRITTEN)
        return result;
    int changed = job_check_source(job);
    return changed < 0 ? changed : job_blame(job, IMPORT_MISMATCH, result);
}
