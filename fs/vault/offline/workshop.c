/* Queueing replacements, and committing them. */
#include "fs/vault/offline/workshop_private.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/vault/cleanup.h"
#include "fs/vault/whole_io.h"

/* Bounds the space that drafts take, and the work that a kill wastes. */
#define BATCH_BYTES ((uint64_t)64 << 20)

struct work_name twin_name(const struct salvage *file)
{
    struct work_name name;
    (void)snprintf(name.text, sizeof name.text, TWIN_PREFIX "%" PRIx64 ".%016" PRIx64,
                   (uint64_t)file->status.st_ino, file->fingerprint);
    return name;
}

static struct work_name next_draft_name(struct workshop *workshop)
{
    struct work_name name;
    (void)snprintf(name.text, sizeof name.text, "draft.%" PRIu64, workshop->draft_count++);
    return name;
}

bool workshop_has_twin(const struct workshop *workshop, const struct salvage *file)
{
    struct stat status;
    return backing_stat((struct place){workshop->fd, twin_name(file).text}, &status) == 0;
}

bool workshop_is_full(const struct workshop *workshop)
{
    return workshop->count == BATCH_FILES || workshop->batch_bytes >= BATCH_BYTES ||
           workshop->error < 0;
}

static int add_dir(struct workshop *workshop, const struct dir *dir)
{
    struct stat status;
    if (fstat(dir->fd, &status) < 0)
        return -errno;
    if (workshop->dir_count > 0 && status.st_ino == workshop->last_dir.st_ino &&
        status.st_dev == workshop->last_dir.st_dev &&
        memcmp(dir->iv, workshop->dirs[workshop->dir_count - 1].dir.iv, sizeof dir->iv) == 0)
        return 0;
    struct dir *copy = &workshop->dirs[workshop->dir_count].dir;
    *copy = *dir;
    copy->fd = fcntl(dir->fd, F_DUPFD_CLOEXEC, 0);
    if (copy->fd < 0)
        return -errno;
    workshop->last_dir = status;
    workshop->dir_count++;
    return 0;
}

static void discard(const struct workshop *workshop, const struct replacement *replacement)
{
    cleanup_descriptor(&replacement->fd);
    if (replacement->draft.text[0])
        (void)unlinkat(workshop->fd, replacement->draft.text, 0);
    free(replacement->path);
    free(replacement->stored_path);
}

static int enqueue(struct workshop *workshop, struct replacement *replacement,
                   const struct walked *node, int result)
{
    memcpy(replacement->stored_name, node->place.name, strlen(node->place.name) + 1);
    replacement->path = strdup(node->path);
    replacement->stored_path = strdup(node->stored_path);
    if (result == 0)
        result = replacement->path && replacement->stored_path ? add_dir(workshop, node->parent)
                                                               : -ENOMEM;
    if (result < 0) {
        workshop->links_are_parted = workshop->links_are_parted || replacement->has_twins;
        discard(workshop, replacement);
        return result;
    }
    replacement->dir_index = workshop->dir_count - 1;
    workshop->batch[workshop->count++] = *replacement;
    return 0;
}

static int link_within(const struct workshop *workshop, struct work_name from, struct work_name to)
{
    return errno_result(linkat(workshop->fd, from.text, workshop->fd, to.text, 0));
}

static int replace_once(struct workshop *workshop, const struct walked *node,
                        struct draft_source *source)
{
    const struct salvage *file = source->file;
    struct replacement replacement = {.draft = next_draft_name(workshop), .replaced = file->status};
    replacement.fd =
        openat(workshop->fd, replacement.draft.text, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    int result =
        replacement.fd < 0 ? -errno : draft_write(replacement.fd, source, workshop->buffer);
    if (result == 0 && file->status.st_nlink > 1) {
        result = link_within(workshop, replacement.draft, twin_name(file));
        replacement.has_twins = result == 0;
    }
    if (result == 0) {
        /* With all of a batch on its way, the first fsync() does the work of the rest. */
        (void)sync_file_range(replacement.fd, 0, 0, SYNC_FILE_RANGE_WRITE);
        workshop->batch_bytes += (uint64_t)file->status.st_blocks * S_BLKSIZE;
    }
    return enqueue(workshop, &replacement, node, result);
}

int workshop_replace(struct workshop *workshop, const struct walked *node,
                     struct draft_source *source)
{
    int result = replace_once(workshop, node, source);
    /* Committing frees the space of the files that are replaced. */
    if ((result != -ENOSPC && result != -EDQUOT) || workshop->count == 0 ||
        workshop_commit(workshop) < 0)
        return result;
    losses_free(&source->losses);
    return replace_once(workshop, node, source);
}

int workshop_relink(struct workshop *workshop, const struct walked *node,
                    const struct salvage *file)
{
    struct replacement replacement = {
        .draft = next_draft_name(workshop), .fd = -1, .replaced = file->status, .has_twins = true};
    struct work_name twin = twin_name(file);
    struct stat status;
    int result = backing_stat((struct place){workshop->fd, twin.text}, &status);
    if (result == 0)
        result = times_are_equal(status.st_mtim, file->status.st_mtim)
                     ? link_within(workshop, twin, replacement.draft)
                     : -ESTALE;
    return enqueue(workshop, &replacement, node, result);
}

static int sync_drafts(struct workshop *workshop)
{
    for (size_t i = 0; i < workshop->count; i++) {
        struct replacement *replacement = &workshop->batch[i];
        if (replacement->fd >= 0 &&
            (!sync_if_supported(replacement->fd) || close(take_descriptor(&replacement->fd)) < 0))
            return -errno;
    }
    return backing_sync_directory(workshop->fd);
}

/* A sync client, or a mount on another machine, may have changed the file since it was read. */
static int put_in_place(const struct workshop *workshop, struct replacement *replacement)
{
    struct place place = {workshop->dirs[replacement->dir_index].dir.fd, replacement->stored_name};
    struct stat now;
    int result = backing_stat(place, &now);
    if (result < 0)
        return result;
    if (now.st_size != replacement->replaced.st_size ||
        !times_are_equal(now.st_mtim, replacement->replaced.st_mtim))
        return -ESTALE;
    result = errno_result(renameat(workshop->fd, replacement->draft.text, place.fd, place.name));
    if (result == 0)
        replacement->draft.text[0] = '\0';
    return result;
}

struct placing {
    struct workshop *workshop;
    size_t next;
};

static void give_up_next(struct placing *placing, int error)
{
    struct workshop *workshop = placing->workshop;
    const struct replacement *replacement = &workshop->batch[placing->next++];
    workshop->links_are_parted = workshop->links_are_parted || replacement->has_twins;
    report(workshop->reporter, (struct finding){.kind = FAILURE_WRITE,
                                                .path = replacement->path,
                                                .stored_path = replacement->stored_path,
                                                .error = error});
}

/* Takes all that go into one directory, so that its mode is widened once. */
static int place_run(void *context)
{
    struct placing *placing = context;
    struct workshop *workshop = placing->workshop;
    size_t dir_index = workshop->batch[placing->next].dir_index;
    for (; placing->next < workshop->count && workshop->batch[placing->next].dir_index == dir_index;
         placing->next++) {
        int result = put_in_place(workshop, &workshop->batch[placing->next]);
        if (result < 0)
            return result;
    }
    return 0;
}

static int place_all(struct workshop *workshop)
{
    int result = sync_drafts(workshop);
    if (result == 0)
        result = journal_begin(&workshop->journal, workshop->dirs, workshop->dir_count,
                               CHANGE_BY_DRAFTS);
    if (result < 0)
        return result;
    for (struct placing placing = {workshop, 0}; placing.next < workshop->count;) {
        struct place dir = {workshop->dirs[workshop->batch[placing.next].dir_index].dir.fd, NULL};
        result = backing_with_access(dir, S_IRWXU, place_run, &placing);
        if (result < 0)
            give_up_next(&placing, result);
    }
    return journal_end(&workshop->journal, workshop->dirs, workshop->dir_count);
}

int workshop_commit(struct workshop *workshop)
{
    if (workshop->error == 0 && workshop->count > 0)
        workshop->error = place_all(workshop);
    while (workshop->count > 0)
        discard(workshop, &workshop->batch[--workshop->count]);
    while (workshop->dir_count > 0)
        dir_close(&workshop->dirs[--workshop->dir_count].dir);
    workshop->batch_bytes = 0;
    return workshop->error;
}

int workshop_change(struct workshop *workshop, const struct dir *dir, int (*action)(void *),
                    void *context)
{
    struct changing_dir changing = {.dir = *dir};
    int result = journal_begin(&workshop->journal, &changing, 1, CHANGE_OTHER);
    if (result < 0)
        return result;
    result = backing_with_access((struct place){dir->fd, NULL}, S_IRWXU, action, context);
    int ended = journal_end(&workshop->journal, &changing, 1);
    return result < 0 ? result : ended;
}
