/* Opening and closing the work directories, and finishing an interrupted run. */
#include "fs/offline/rewrite/replace_private.h"

#include <fcntl.h>
#include <string.h>

#include "crypto/base/secret.h"
#include "fs/util/cleanup.h"

static int open_root_work(struct replacer *replacer)
{
    struct dir root;
    int result = dir_open_root(&root, replacer->vault);
    if (result == 0)
        result = work_directory_add(&replacer->work, &root);
    if (result == 0)
        result = backing_sync_directory(root.fd);
    dir_close(&root);
    return result;
}

struct addition {
    struct replacer *replacer;
    const struct dir *home;
};

static int add_now(void *context)
{
    const struct addition *addition = context;
    return work_directory_add(&addition->replacer->work, addition->home);
}

static int add_work_directory(struct replacer *replacer, const struct dir *home)
{
    return replacer_change(replacer, home, add_now, &(struct addition){replacer, home});
}

int replacer_work_fd(struct replacer *replacer, const struct dir *dir)
{
    int result = work_directory_near(replacer->work, dir) ? 0 : add_work_directory(replacer, dir);
    if (result < 0)
        return result;
    const struct work_directory *work = work_directory_near(replacer->work, dir);
    return work ? work->fd : -EXDEV;
}

/* One that cannot be opened, as in a read-only snapshot, is in nobody's way. */
static int adopt_work_directory(void *context, const struct walked *node)
{
    if (node->item->kind == ITEM_WORK && node->depth > 1 && S_ISDIR(node->status.st_mode))
        (void)add_work_directory(context, node->parent);
    return item_may_be_users(node->item) ? WALK_ENTER : WALK_SKIP;
}

static int find_work_directories(struct replacer *replacer)
{
    struct walker walker = {.visit = adopt_work_directory,
                            .context = replacer,
                            .reporter = &(struct reporter){0},
                            .opens_late = true};
    return walk_vault(&walker, replacer->vault);
}

/* As work_directory_sweep(), for all of them. */
static ssize_t sweep(const struct replacer *replacer, nlink_t links_to_keep)
{
    ssize_t total = 0;
    for (const struct work_directory *work = replacer->work; work; work = work->next) {
        ssize_t kept = work_directory_sweep(work, links_to_keep);
        if (kept < 0)
            return kept;
        total += kept;
    }
    return total;
}

void replacer_expect_more_links(struct replacer *replacer)
{
    replacer->links_are_parted = true;
}

/* 1 if the file's link draft can still replace it, 0 if not, or an error. Anyone could have made
 * that name, and the user may have changed either file since, so their content is compared. */
static int link_draft_still_matches(struct replacer *replacer, const struct walked *node,
                                    struct salvage *file)
{
    struct work_name name = link_draft_name(file);
    struct place place = {replacer_work_fd(replacer, node->parent), name.text};
    if (S_ISLNK(node->status.st_mode))
        return draft_link_matches(replacer->vault, place, node->place);
    AUTO_SALVAGE struct salvage link_draft = SALVAGE_CLOSED;
    int result = salvage_open(&link_draft, replacer->vault, place);
    if (result == 0 && link_draft.status.st_ino == file->status.st_ino)
        return 0;
    if (result == 0)
        result = salvage_unlock(&link_draft);
    if (result == 0)
        result = salvage_unlock(file);
    if (result == 0 && file->content)
        result = draft_matches(&link_draft, file, replacer->buffer);
    return content_describe_error(result) ? 0 : result;
}

static int rejoin(void *context, const struct walked *node)
{
    struct replacer *replacer = context;
    bool is_link = S_ISLNK(node->status.st_mode);
    if (!is_link && !S_ISREG(node->status.st_mode))
        return item_may_be_users(node->item) ? WALK_ENTER : WALK_SKIP;
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    int result = is_link ? draft_describe_link(&file, replacer->vault, node->place, &node->status)
                         : salvage_open(&file, replacer->vault, node->place);
    if (result < 0 && item_is_users(node->item))
        replacer_expect_more_links(replacer);
    if (result < 0 || !replacer_has_replaced_link(replacer, node, &file))
        return WALK_SKIP;
    result = link_draft_still_matches(replacer, node, &file);
    if (result == 0) {
        report_node(replacer->reporter, node, (struct finding){.kind = NOTE_LINKS_PARTED});
        return errno_result(
            unlinkat(replacer_work_fd(replacer, node->parent), link_draft_name(&file).text, 0));
    }
    if (result > 0)
        result = replacer_relink(replacer, node, &file);
    return result == 0 && replacer_is_full(replacer) ? replacer_commit(replacer) : result;
}

/* Gives the hard links that an interrupted run missed their new file. After the plain drafts are
 * deleted, a link draft with a second link has that link in the tree, and so it was synced. */
static int rejoin_links(struct replacer *replacer)
{
    ssize_t kept = sweep(replacer, 1);
    if (kept > 0)
        kept = sweep(replacer, 2);
    if (kept <= 0)
        return (int)kept;
    struct reporter unreadable = {0};
    struct walker walker = {
        .visit = rejoin, .context = replacer, .reporter = &unreadable, .mends = true};
    int result = walk_vault(&walker, replacer->vault);
    if (result == 0)
        result = replacer_commit(replacer);
    if (unreadable.counts[CLASS_DAMAGE] > 0)
        replacer_expect_more_links(replacer);
    return result < 0 || replacer->links_are_parted ? result : (int)sweep(replacer, 0);
}

int replacer_open(struct replacer **replacer, struct vault *vault, enum time_rule times,
                  struct reporter *reporter)
{
    struct replacer *opened = calloc(1, sizeof *opened);
    if (!opened)
        return -ENOMEM;
    opened->vault = vault;
    opened->reporter = reporter;
    opened->times = times;
    opened->journal.fd = -1;
    int result = open_root_work(opened);
    if (result == 0)
        result = journal_open(&opened->journal, vault, opened->work->fd);
    if (result == 0)
        result = find_work_directories(opened);
    if (result == 0)
        result = rejoin_links(opened);
    if (result < 0)
        return replacer_close(opened, result);
    *replacer = opened;
    return 0;
}

/* This fails if someone else has put something there, which does no harm. */
static int remove_now(void *work_directory)
{
    const struct work_directory *work = work_directory;
    int result = errno_result(unlinkat(work->home.fd, WORK_DIRECTORY_NAME, AT_REMOVEDIR));
    return result == -EACCES ? result : 0;
}

/* 1 if the root's may go too, 0 if the next run needs them, or a negative errno. */
static int clear_work_directories(struct replacer *replacer)
{
    ssize_t kept = sweep(replacer, replacer->links_are_parted ? 2 : 0);
    int result = kept < 0 ? (int)kept : 0;
    for (struct work_directory *work = replacer->work->next; work && kept == 0 && result == 0;
         work = work->next)
        result = replacer_change(replacer, &work->home, remove_now, work);
    return result < 0 ? result : kept == 0;
}

static int remove_root_work(struct work_directory *work)
{
    (void)unlinkat(work->fd, JOURNAL_FILE_NAME, 0);
    int result = backing_sync_directory(work->fd);
    (void)remove_now(work);
    return result;
}

int replacer_close(struct replacer *replacer, int failure)
{
    int result = replacer_commit(replacer);
    result = failure < 0 ? failure : result;
    if (result == 0)
        result = clear_work_directories(replacer);
    journal_close(&replacer->journal);
    if (result > 0)
        result = remove_root_work(replacer->work);
    work_directories_close(replacer->work);
    far_copies_clear(&replacer->far_copies);
    secret_wipe(replacer->buffer, sizeof replacer->buffer);
    free(replacer);
    return result;
}
