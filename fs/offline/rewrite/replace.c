/* Queueing replacements, and committing them. */
#include "fs/offline/rewrite/replace_private.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/util/cleanup.h"
#include "fs/util/whole_io.h"

/* Bounds the space that drafts take, and the work that a kill wastes. */
#define BATCH_BYTES ((uint64_t)64 << 20)

struct work_name link_draft_name(const struct salvage *file)
{
    struct work_name name;
    (void)snprintf(name.text, sizeof name.text, LINK_DRAFT_PREFIX "%" PRIx64 ".%016" PRIx64,
                   (uint64_t)file->status.st_ino, file->fingerprint);
    return name;
}

static struct work_name next_draft_name(struct replacer *replacer)
{
    struct work_name name;
    (void)snprintf(name.text, sizeof name.text, "draft.%" PRIu64, replacer->draft_count++);
    return name;
}

bool replacer_has_replaced_link(const struct replacer *replacer, const struct walked *node,
                                const struct salvage *file)
{
    const struct work_directory *work = work_directory_near(replacer->work, node->parent);
    struct stat status;
    return work && backing_stat((struct place){work->fd, link_draft_name(file).text}, &status) == 0;
}

/* work_fd is a negative errno if there is no place for a draft. */
static struct replacement replacement_of(struct replacer *replacer, const struct walked *node,
                                         const struct salvage *file)
{
    return (struct replacement){.work_fd = replacer_work_fd(replacer, node->parent),
                                .draft = next_draft_name(replacer),
                                .link_draft = link_draft_name(file),
                                .fd = -1,
                                .replaced = file->status};
}

bool replacer_is_full(const struct replacer *replacer)
{
    return replacer->count == BATCH_FILES || replacer->batch_bytes >= BATCH_BYTES ||
           replacer->error < 0;
}

static int add_dir(struct replacer *replacer, const struct dir *dir)
{
    struct stat status;
    if (fstat(dir->fd, &status) < 0)
        return -errno;
    if (replacer->dir_count > 0 && status.st_ino == replacer->last_dir.st_ino &&
        status.st_dev == replacer->last_dir.st_dev &&
        memcmp(dir->iv, replacer->dirs[replacer->dir_count - 1].dir.iv, sizeof dir->iv) == 0)
        return 0;
    struct dir *copy = &replacer->dirs[replacer->dir_count].dir;
    *copy = *dir;
    copy->fd = fcntl(dir->fd, F_DUPFD_CLOEXEC, 0);
    if (copy->fd < 0)
        return -errno;
    replacer->last_dir = status;
    replacer->dir_count++;
    return 0;
}

static void discard(const struct replacement *replacement)
{
    cleanup_descriptor(&replacement->fd);
    if (replacement->draft.text[0])
        (void)unlinkat(replacement->work_fd, replacement->draft.text, 0);
    free(replacement->path);
    free(replacement->stored_path);
}

static int enqueue(struct replacer *replacer, struct replacement *replacement,
                   const struct walked *node, int result)
{
    memcpy(replacement->stored_name, node->place.name, strlen(node->place.name) + 1);
    replacement->path = strdup(node->path);
    replacement->stored_path = strdup(node->stored_path);
    if (result == 0)
        result = replacement->path && replacement->stored_path ? add_dir(replacer, node->parent)
                                                               : -ENOMEM;
    if (result < 0) {
        replacer->links_are_parted = replacer->links_are_parted || replacement->has_other_links;
        discard(replacement);
        return result;
    }
    replacement->dir_index = replacer->dir_count - 1;
    replacer->batch[replacer->count++] = *replacement;
    return 0;
}

static int link_within(int work_fd, struct work_name from, struct work_name to)
{
    return errno_result(linkat(work_fd, from.text, work_fd, to.text, 0));
}

static int write_draft(struct replacer *replacer, struct replacement *replacement,
                       struct draft_source *source)
{
    struct place draft = {replacement->work_fd, replacement->draft.text};
    if (source->link)
        return draft_write_link(draft, source, replacer->times);
    replacement->fd = openat(draft.fd, draft.name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    return replacement->fd < 0
               ? -errno
               : draft_write(replacement->fd, source, replacer->times, replacer->buffer);
}

static int replace_once(struct replacer *replacer, const struct walked *node,
                        struct draft_source *source)
{
    const struct salvage *file = source->file;
    struct replacement replacement = replacement_of(replacer, node, file);
    if (replacement.work_fd < 0)
        return replacement.work_fd;
    int result = write_draft(replacer, &replacement, source);
    if (result == 0 && file->status.st_nlink > 1) {
        result = link_within(replacement.work_fd, replacement.draft, replacement.link_draft);
        replacement.has_other_links = result == 0;
    }
    if (result == 0 && replacement.fd >= 0) {
        /* Starts the write-out now. With the whole batch on its way to the disk, the first fsync()
         * does most of the work of the others. */
        (void)sync_file_range(replacement.fd, 0, 0, SYNC_FILE_RANGE_WRITE);
        replacer->batch_bytes += (uint64_t)file->status.st_blocks * S_BLKSIZE;
    }
    return enqueue(replacer, &replacement, node, result);
}

int replacer_replace(struct replacer *replacer, const struct walked *node,
                     struct draft_source *source)
{
    int result = replace_once(replacer, node, source);
    /* Committing frees the space of the files that are replaced. */
    if ((result != -ENOSPC && result != -EDQUOT) || replacer->count == 0 ||
        replacer_commit(replacer) < 0)
        return result;
    losses_free(&source->losses);
    return replace_once(replacer, node, source);
}

int replacer_relink(struct replacer *replacer, const struct walked *node,
                    const struct salvage *file)
{
    struct replacement replacement = replacement_of(replacer, node, file);
    if (replacement.work_fd < 0)
        return replacement.work_fd;
    replacement.has_other_links = true;
    struct stat status;
    int result =
        backing_stat((struct place){replacement.work_fd, replacement.link_draft.text}, &status);
    if (result == 0)
        result = is_time_after_rewrite(status.st_mtim, file->status.st_mtim)
                     ? link_within(replacement.work_fd, replacement.link_draft, replacement.draft)
                     : -ESTALE;
    return enqueue(replacer, &replacement, node, result);
}

static int sync_drafts(struct replacer *replacer)
{
    for (size_t i = 0; i < replacer->count; i++) {
        struct replacement *replacement = &replacer->batch[i];
        int result = replacement->fd >= 0 ? fsync_and_close(&replacement->fd) : 0;
        if (result < 0)
            return result;
    }
    int result = 0;
    for (const struct work_directory *work = replacer->work; work && result == 0; work = work->next)
        result = backing_sync_directory(work->fd);
    return result;
}

static int copy_into_place(struct replacer *replacer, const struct replacement *replacement,
                           struct place place)
{
    struct place draft = {replacement->work_fd, replacement->draft.text};
    int result = far_copy_place(&replacer->far_copies, draft, place, replacement->link_draft.text,
                                replacement->replaced.st_nlink);
    if (result == FAR_COPY_PARTED)
        report(replacer->reporter, (struct finding){.kind = NOTE_LINKS_PARTED,
                                                    .path = replacement->path,
                                                    .stored_path = replacement->stored_path});
    return result < 0 ? result : 0;
}

/* A sync client, or a mount on another machine, may have changed the file since it was read. */
static int put_in_place(struct replacer *replacer, struct replacement *replacement)
{
    struct place place = {replacer->dirs[replacement->dir_index].dir.fd, replacement->stored_name};
    struct stat now;
    int result = backing_stat(place, &now);
    if (result < 0)
        return result;
    if (now.st_size != replacement->replaced.st_size ||
        !times_are_equal(now.st_mtim, replacement->replaced.st_mtim))
        return -ESTALE;
    result =
        errno_result(renameat(replacement->work_fd, replacement->draft.text, place.fd, place.name));
    if (result == 0)
        replacement->draft.text[0] = '\0';
    return result == -EXDEV ? copy_into_place(replacer, replacement, place) : result;
}

struct placing {
    struct replacer *replacer;
    size_t next;
};

static void give_up_next(struct placing *placing, int error)
{
    struct replacer *replacer = placing->replacer;
    const struct replacement *replacement = &replacer->batch[placing->next++];
    replacer->links_are_parted = replacer->links_are_parted || replacement->has_other_links;
    report(replacer->reporter, (struct finding){.kind = FAILURE_WRITE,
                                                .path = replacement->path,
                                                .stored_path = replacement->stored_path,
                                                .error = error});
}

/* Renames the next drafts that go into one directory, so that its mode is widened only once. */
static int place_run(void *context)
{
    struct placing *placing = context;
    struct replacer *replacer = placing->replacer;
    size_t dir_index = replacer->batch[placing->next].dir_index;
    for (; placing->next < replacer->count && replacer->batch[placing->next].dir_index == dir_index;
         placing->next++) {
        int result = put_in_place(replacer, &replacer->batch[placing->next]);
        if (result < 0)
            return result;
    }
    return 0;
}

static int place_all(struct replacer *replacer)
{
    int result = sync_drafts(replacer);
    if (result == 0)
        result = journal_begin(&replacer->journal, replacer->dirs, replacer->dir_count,
                               replacer->work->next ? CHANGE_OTHER : CHANGE_BY_DRAFTS);
    if (result < 0)
        return result;
    for (struct placing placing = {replacer, 0}; placing.next < replacer->count;) {
        struct place dir = {replacer->dirs[replacer->batch[placing.next].dir_index].dir.fd, NULL};
        result = backing_with_access(dir, S_IRWXU, place_run, &placing);
        if (result < 0)
            give_up_next(&placing, result);
    }
    return journal_end(&replacer->journal, replacer->dirs, replacer->dir_count);
}

int replacer_commit(struct replacer *replacer)
{
    if (replacer->error == 0 && replacer->count > 0)
        replacer->error = place_all(replacer);
    while (replacer->count > 0)
        discard(&replacer->batch[--replacer->count]);
    while (replacer->dir_count > 0)
        dir_close(&replacer->dirs[--replacer->dir_count].dir);
    replacer->batch_bytes = 0;
    return replacer->error;
}

int replacer_change(struct replacer *replacer, const struct dir *dir, int (*action)(void *),
                    void *context)
{
    struct changing_dir changing = {.dir = *dir};
    int result = journal_begin(&replacer->journal, &changing, 1, CHANGE_OTHER);
    if (result < 0)
        return result;
    result = backing_with_access((struct place){dir->fd, NULL}, S_IRWXU, action, context);
    int ended = journal_end(&replacer->journal, &changing, 1);
    return result < 0 ? result : ended;
}
