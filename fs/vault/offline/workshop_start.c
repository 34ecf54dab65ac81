/* Opening and closing the work directory, and finishing an interrupted run. */
#include "fs/vault/offline/workshop_private.h"

#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>

#include "crypto/base/secret.h"
#include "fs/vault/cleanup.h"
#include "fs/vault/folder_scan.h"

static int open_work_directory(int root_fd)
{
    /* Whatever else has the name is not ours. */
    (void)unlinkat(root_fd, WORK_DIRECTORY_NAME, 0);
    if (mkdirat(root_fd, WORK_DIRECTORY_NAME, 0700) < 0 && errno != EEXIST)
        return -errno;
    AUTO_CLOSE int fd =
        openat(root_fd, WORK_DIRECTORY_NAME, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    /* Drafts would inherit it. */
    (void)fremovexattr(fd, "system.posix_acl_default");
    int result = backing_sync_directory(root_fd);
    return result < 0 ? result : take_descriptor(&fd);
}

struct sweep {
    int fd;
    /* Keeps the twins that have at least this many links; 0 keeps none. */
    nlink_t twin_links;
    size_t kept;
};

static bool sweep_entry(const char *name, void *context)
{
    struct sweep *sweep = context;
    struct stat status;
    if (strcmp(name, JOURNAL_FILE_NAME) == 0)
        return true;
    if (sweep->twin_links > 0 && strncmp(name, TWIN_PREFIX, strlen(TWIN_PREFIX)) == 0 &&
        (backing_stat((struct place){sweep->fd, name}, &status) < 0 ||
         status.st_nlink >= sweep->twin_links))
        sweep->kept++;
    else
        (void)unlinkat(sweep->fd, name, 0);
    return true;
}

/* Returns how many twins it kept. */
static ssize_t sweep(const struct workshop *workshop, nlink_t twin_links)
{
    struct sweep sweep = {workshop->fd, twin_links, 0};
    return folder_scan(workshop->fd, sweep_entry, &sweep) ? (ssize_t)sweep.kept : -errno;
}

void workshop_expect_more_links(struct workshop *workshop)
{
    workshop->links_are_parted = true;
}

/* The twin's name proves nothing, and the user may have changed either file since. */
static int is_still_twin(struct workshop *workshop, struct salvage *file)
{
    AUTO_SALVAGE struct salvage twin = SALVAGE_CLOSED;
    int result =
        salvage_open(&twin, workshop->vault, (struct place){workshop->fd, twin_name(file).text});
    if (result == 0 && twin.status.st_ino == file->status.st_ino)
        return 0;
    if (result == 0)
        result = salvage_unlock(&twin);
    if (result == 0)
        result = salvage_unlock(file);
    if (result == 0 && file->content)
        result = draft_matches(&twin, file, workshop->buffer);
    return content_describe_error(result) ? 0 : result;
}

static int rejoin(void *context, const struct walked *node)
{
    struct workshop *workshop = context;
    if (!S_ISREG(node->status.st_mode))
        return item_may_be_users(node->item) ? WALK_ENTER : WALK_SKIP;
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    int result = salvage_open(&file, workshop->vault, node->place);
    if (result < 0 && item_is_users(node->item))
        workshop_expect_more_links(workshop);
    if (result < 0 || !workshop_has_twin(workshop, &file))
        return WALK_SKIP;
    result = is_still_twin(workshop, &file);
    if (result == 0) {
        report_node(workshop->reporter, node, (struct finding){.kind = NOTE_LINKS_PARTED});
        return errno_result(unlinkat(workshop->fd, twin_name(&file).text, 0));
    }
    if (result > 0)
        result = workshop_relink(workshop, node, &file);
    return result == 0 && workshop_is_full(workshop) ? workshop_commit(workshop) : result;
}

/* Once the drafts are gone, a twin with a second link is in the tree, and so was synced. */
static int rejoin_links(struct workshop *workshop)
{
    ssize_t twins = sweep(workshop, 1);
    if (twins > 0)
        twins = sweep(workshop, 2);
    if (twins <= 0)
        return (int)twins;
    struct reporter unreadable = {0};
    struct walker walker = {
        .visit = rejoin, .context = workshop, .reporter = &unreadable, .mends = true};
    int result = walk_vault(&walker, workshop->vault);
    if (result == 0)
        result = workshop_commit(workshop);
    if (unreadable.counts[CLASS_DAMAGE] > 0)
        workshop_expect_more_links(workshop);
    return result < 0 || workshop->links_are_parted ? result : (int)sweep(workshop, 0);
}

int workshop_open(struct workshop **workshop, struct vault *vault, struct reporter *reporter)
{
    struct workshop *opened = calloc(1, sizeof *opened);
    if (!opened)
        return -ENOMEM;
    opened->vault = vault;
    opened->reporter = reporter;
    opened->journal.fd = -1;
    opened->fd = open_work_directory(vault_root_fd(vault));
    int result = opened->fd < 0 ? opened->fd : journal_open(&opened->journal, vault, opened->fd);
    if (result == 0)
        result = rejoin_links(opened);
    if (result < 0)
        return workshop_close(opened, result);
    *workshop = opened;
    return 0;
}

static int remove_work_directory(const struct workshop *workshop)
{
    ssize_t twins = sweep(workshop, workshop->links_are_parted ? 2 : 0);
    if (twins != 0)
        return twins < 0 ? (int)twins : 0;
    (void)unlinkat(workshop->fd, JOURNAL_FILE_NAME, 0);
    int result = backing_sync_directory(workshop->fd);
    /* What others have put there does no harm. */
    (void)unlinkat(vault_root_fd(workshop->vault), WORK_DIRECTORY_NAME, AT_REMOVEDIR);
    return result;
}

int workshop_close(struct workshop *workshop, int failure)
{
    int result = workshop_commit(workshop);
    result = failure < 0 ? failure : result;
    journal_close(&workshop->journal);
    if (result == 0)
        result = remove_work_directory(workshop);
    cleanup_descriptor(&workshop->fd);
    secret_wipe(workshop->buffer, sizeof workshop->buffer);
    free(workshop);
    return result;
}
