#include "fs/offline/import/job_private.h"

#include <stdio.h>
#include <string.h>

#include "fs/offline/import/transfer.h"
#include "fs/util/cleanup.h"
#include "fs/vault/tree/listing.h"
#include "fs/vault/tree/side_file.h"

struct job *job_new(struct folder *folder, const struct source_entry *source)
{
    size_t length = strlen(source->path);
    struct job *job = calloc(1, sizeof *job + length + 1);
    if (!job)
        return NULL;
    job->run = folder->run;
    job->folder = folder_hold(folder);
    job->status = source->status;
    job->source_fd = -1;
    job->entry.dir = &folder->dir;
    job->blame = IMPORT_NOT_WRITTEN;
    memcpy(job->path, source->path, length + 1);
    job->name = job->path + length - strlen(source->name);
    return job;
}

static void settle_first_name(const struct job *job, bool is_stored)
{
    struct first_name *first = job->first;
    if (!first || job->is_link)
        return;
    if (is_stored) {
        first->directory = strdup(job->folder->stored_path);
        first->name = strdup(job->entry.name.text);
        if (!first->directory || !first->name)
            run_stop(job->run, -ENOMEM);
    }
    first->state = is_stored && first->directory && first->name ? FIRST_STORED : FIRST_NONE;
}

/* The finding says all that these errors mean, so they are not shown. */
static int error_to_show(int error)
{
    return error == -EEXIST || error == -EAGAIN || error == TRANSFER_DIFFERS ? 0 : error;
}

static void end(struct job *job, int result)
{
    job_delete_draft(job);
    if (result == -EEXIST)
        job->blame = IMPORT_EXISTS;
    bool is_cut_short = result == -EINTR || result == run_error(job->run);
    if (result < 0 && !is_cut_short)
        run_report(job->run, job->blame, job->path, error_to_show(result));
    settle_first_name(job, result == 0);
    folder_release(job->folder);
    free(job);
}

void job_abandon(struct job *job)
{
    end(job, -EINTR);
}

static uint64_t bytes_of(const struct job *job)
{
    return S_ISREG(job->status.st_mode) ? (uint64_t)job->status.st_size : 0;
}

/* 1 if a draft is needed, and 0 if the entry is already there. */
static int decide(struct job *job)
{
    int result = listing_find(&job->entry.name, job->entry.dir, job->name);
    if (result < 0)
        return result;
    result = job_compare_existing(job);
    job_close_files(job);
    job->replaces = result == -EEXIST && job->run->request->overwrite;
    bool is_absent = result == -ENOENT && job->blame == IMPORT_NOT_WRITTEN;
    return is_absent || job->replaces ? 1 : result;
}

bool job_prepare(struct job *job)
{
    struct run *run = job->run;
    int result = run_error(run);
    if (result == 0)
        result = decide(job);
    if (result == 0)
        run->tally->already_there++;
    if (result > 0 && (result = job_write_draft(job)) == 0) {
        run_advance(run, &run->copied, 1, 0);
        if (job->is_link)
            run_advance(run, &run->passed, 0, bytes_of(job));
        return true;
    }
    run_advance(run, &run->passed, 1, bytes_of(job));
    end(job, result);
    return false;
}

static int rename_draft(const struct job *job, unsigned flags)
{
    const struct entry *to = &job->entry;
    int result = side_file_ensure(to->dir, &to->name);
    if (result == 0)
        result = errno_result(
            renameat2(to->dir->fd, job->draft.name.text, to->dir->fd, to->name.text, flags));
    side_file_settle(to->dir, &to->name);
    return result;
}

/* Never replaces an entry that a mount has made meanwhile. Only on a store with neither rename
 * flags nor hard links is there a moment between the look and the rename. */
static int rename_to_free_name(struct job *job)
{
    int result = rename_draft(job, RENAME_NOREPLACE);
    job->has_draft = result < 0;
    if (result != -EINVAL && result != -ENOSYS)
        return result;
    result = entry_link(&job->entry, entry_place(&job->draft));
    if (result == 0 || result == -EEXIST)
        return result;
    struct stat status;
    result = backing_stat(entry_place(&job->entry), &status);
    if (result != -ENOENT)
        return result < 0 ? result : -EEXIST;
    return rename_draft(job, 0);
}

static void count_stored(const struct job *job)
{
    struct import_tally *tally = job->run->tally;
    if (job->is_link) {
        tally->hard_links++;
    } else if (S_ISREG(job->status.st_mode)) {
        tally->files++;
        tally->bytes += bytes_of(job);
    } else if (S_ISLNK(job->status.st_mode)) {
        tally->symbolic_links++;
    } else {
        tally->special_files++;
    }
}

void job_publish(struct job *job)
{
    int result = job->run->request->verify ? job_verify_draft(job) : 0;
    job_close_files(job);
    /* A rename onto another name of the same file leaves the draft, for end() to delete. */
    if (result == 0)
        result = job->replaces ? rename_draft(job, 0) : rename_to_free_name(job);
    if (result == 0)
        count_stored(job);
    end(job, result);
}
