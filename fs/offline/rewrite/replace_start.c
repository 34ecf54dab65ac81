/* Opening and closing the work directory, and finishing an interrupted run. */
#include "fs/offline/rewrite/replace_private.h"

#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>

#include "crypto/base/secret.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"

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
    if (sweep->twin_links > 0 && strncmp(name, LINK_DRAFT_PREFIX, strlen(LINK_DRAFT_PREFIX)) == 0 &&
        (backing_stat((struct place){sweep->fd, name}, &status) < 0 ||
         status.st_nlink >= sweep->twin_links))
        sweep->kept++;
    else
        (void)unlinkat(sweep->fd, name, 0);
    return true;
}

/* Returns how many twins it kept. */
static ssize_t sweep(const struct replacer *replacer, nlink_t twin_links)
{
    struct sweep sweep = {replacer->fd, twin_links, 0};
    int result = scan_folder(replacer->fd, sweep_entry, &sweep);
    return result < 0 ? result : (ssize_t)sweep.kept;
}

void replacer_expect_more_links(struct replacer *replacer)
{
    replacer->links_are_parted = true;
}

/* The twin's name proves nothing, and the user may have changed either file since. */
static int is_still_twin(struct replacer *replacer, const struct walked *node, struct salvage *file)
{
    struct work_name name = link_draft_name(file);
    struct place place = {replacer->fd, name.text};
    if (S_ISLNK(node->status.st_mode))
        return draft_link_matches(replacer->vault, place, node->place);
    AUTO_SALVAGE struct salvage twin = SALVAGE_CLOSED;
    int result = salvage_open(&twin, replacer->vault, place);
    if (result == 0 && twin.status.st_ino == file->status.st_ino)
        return 0;
    if (result == 0)
        result = salvage_unlock(&twin);
    if (result == 0)
        result = salvage_unlock(file);
    if (result == 0 && file->content)
        result = draft_matches(&twin, file, replacer->buffer);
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
    if (result < 0 || !replacer_has_replaced_link(replacer, &file))
        return WALK_SKIP;
    result = is_still_twin(replacer, node, &file);
    if (result == 0) {
        report_node(replacer->reporter, node, (struct finding){.kind = NOTE_LINKS_PARTED});
        return errno_result(unlinkat(replacer->fd, link_draft_name(&file).text, 0));
    }
    if (result > 0)
        result = replacer_relink(replacer, node, &file);
    return result == 0 && replacer_is_full(replacer) ? replacer_commit(replacer) : result;
}

/* Once the drafts are gone, a twin with a second link is in the tree, and so was synced. */
static int rejoin_links(struct replacer *replacer)
{
    ssize_t twins = sweep(replacer, 1);
    if (twins > 0)
        twins = sweep(replacer, 2);
    if (twins <= 0)
        return (int)twins;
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
    opened->fd = open_work_directory(vault_root_fd(vault));
    int result = opened->fd < 0 ? opened->fd : journal_open(&opened->journal, vault, opened->fd);
    if (result == 0)
        result = rejoin_links(opened);
    if (result < 0)
        return replacer_close(opened, result);
    *replacer = opened;
    return 0;
}

static int remove_work_directory(const struct replacer *replacer)
{
    ssize_t twins = sweep(replacer, replacer->links_are_parted ? 2 : 0);
    if (twins != 0)
        return twins < 0 ? (int)twins : 0;
    (void)unlinkat(replacer->fd, JOURNAL_FILE_NAME, 0);
    int result = backing_sync_directory(replacer->fd);
    /* What others have put there does no harm. */
    (void)unlinkat(vault_root_fd(replacer->vault), WORK_DIRECTORY_NAME, AT_REMOVEDIR);
    return result;
}

int replacer_close(struct replacer *replacer, int failure)
{
    int result = replacer_commit(replacer);
    result = failure < 0 ? failure : result;
    journal_close(&replacer->journal);
    if (result == 0)
        result = remove_work_directory(replacer);
    cleanup_descriptor(&replacer->fd);
    secret_wipe(replacer->buffer, sizeof replacer->buffer);
    free(replacer);
    return result;
}
