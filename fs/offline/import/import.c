#include "fs/offline/import/import.h"

#include <unistd.h>

#include "fs/offline/import/hard_links.h"

struct importer {
    struct run run;
    struct pool *pool;
    struct hard_links links;
};

static int check(void *context)
{
    const struct importer *importer = context;
    return run_error(&importer->run);
}

static void *measure(void *context, const struct source_entry *source)
{
    struct run *run = &((struct importer *)context)->run;
    if (source->error < 0)
        return NULL;
    if (S_ISDIR(source->status.st_mode))
        return source_is_vault(source->fd, run->root_fd) ? NULL : run;
    run->total.entries++;
    if (S_ISREG(source->status.st_mode))
        run->total.bytes += (uint64_t)source->status.st_size;
    run_advance(run, &run->passed, 0, 0);
    return NULL;
}

static struct folder *enter(struct run *run, const struct source_entry *source)
{
    struct folder *folder = NULL;
    if (!source->parent) {
        run_stop(run, folder_open_top(&folder, run, source));
        return folder;
    }
    if (source_is_vault(source->fd, run->root_fd)) {
        run_report(run, IMPORT_IS_VAULT, source->path, 0);
        return NULL;
    }
    int result = folder_open(&folder, source->parent, source);
    if (result < 0)
        run_report(run, result == -ENOTDIR ? IMPORT_EXISTS : IMPORT_NOT_WRITTEN, source->path,
                   result);
    return folder;
}

static void add_job(struct importer *importer, const struct source_entry *source)
{
    struct job *job = job_new(source->parent, source);
    if (!job)
        run_stop(&importer->run, -ENOMEM);
    else if (source->status.st_nlink > 1)
        hard_links_add(&importer->links, job);
    else
        pool_add(importer->pool, job);
}

static void *visit(void *context, const struct source_entry *source)
{
    struct importer *importer = context;
    /* Links and empty files need no new header, so nothing else would notice an outdated vault. */
    run_stop(&importer->run, vault_refresh(importer->run.request->vault));
    if (source->error < 0)
        run_report(&importer->run, IMPORT_UNREADABLE, source->path, source->error);
    else if (S_ISDIR(source->status.st_mode))
        return enter(&importer->run, source);
    else
        add_job(importer, source);
    return NULL;
}

static void leave(void *context, void *folder)
{
    (void)context;
    folder_release(folder);
}

static int copy_tree(struct importer *importer)
{
    struct run *run = &importer->run;
    importer->pool = importer->links.pool = pool_new(run);
    if (!importer->pool)
        return -ENOMEM;
    const struct source_visitor visitor = {visit, leave, check, importer};
    run_stop(run, source_walk(run->request->source_fd, &visitor));
    hard_links_finish(&importer->links);
    pool_free(importer->pool);
    if (run->bulk_folders > SINGLE_SYNCS_MAX)
        run_stop(run, errno_result(syncfs(run->root_fd)));
    return run_error(run);
}

int vault_import(const struct import_request *request, struct import_tally *tally)
{
    struct importer importer = {0};
    int result = run_start(&importer.run, request, tally);
    if (result == 0 && request->listener.progress)
        result = source_walk(request->source_fd,
                             &(struct source_visitor){measure, NULL, check, &importer});
    if (result == 0)
        result = copy_tree(&importer);
    run_end(&importer.run);
    return result;
}
