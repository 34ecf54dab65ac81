#include "fs/offline/check.h"

#include "fs/offline/check_pool.h"
#include "fs/offline/scan/access.h"
#include "fs/offline/scan/attributes.h"
#include "fs/offline/scan/walk.h"

struct check {
    struct vault *vault;
    struct reporter *reporter;
    /* Findings of the walk itself. They are held back until those of earlier files are out, so that
     * the report keeps the order of the walk. */
    struct reporter in_order;
    struct check_pool *pool;
    struct tally *tally;
    struct file_set linked;
    struct file_set *to_repair;
    int error;
};

static void report_in_order(void *context, const struct finding *finding)
{
    struct check *check = context;
    check_pool_drain(check->pool);
    report(check->reporter, *finding);
}

static void report_checked(const struct check *check, const struct checked_file *checked,
                           struct finding finding)
{
    finding.path = checked->path;
    finding.stored_path = checked->stored_path;
    report(check->reporter, finding);
}

static void file_done(void *context, const struct checked_file *checked)
{
    struct check *check = context;
    bool has_bad_header = checked->file.header_was_mended || checked->error == CONTENT_BAD_HEADER;
    check->tally->files++;
    if (checked->file.header_was_mended)
        report_checked(check, checked, (struct finding){.kind = DAMAGE_HEADER});
    for (size_t i = 0; i < checked->losses.count; i++)
        report_checked(check, checked, finding_of_loss(&checked->losses.pieces[i]));
    if (checked->error < 0)
        report_checked(check, checked, finding_of_error(checked->error));
    /* What might have been mended must not be repaired as lost. */
    if (check->to_repair && !checked->mending_was_skipped &&
        (has_bad_header || checked->losses.count > 0) &&
        file_set_add(check->to_repair, (struct file_id){.fingerprint = checked->file.fingerprint}))
        check->error = -ENOMEM;
}

static void show_progress(void *context, uint64_t bytes)
{
    struct check *check = context;
    check->tally->bytes = bytes;
    report_progress(check->reporter, check->tally, 0);
}

static void report_unreadable(struct check *check, const struct walked *node, int error)
{
    if (error < 0 && error != -ENOENT)
        report_node(&check->in_order, node, finding_of_error(error));
}

struct attribute_check {
    struct check *check;
    const struct walked *node;
    bool has_reported[FINDING_KIND_COUNT];
};

static bool is_void(const struct attribute_check *request, const struct opened_xattr *capability)
{
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    struct content_view view;
    struct span value;
    int result = attributes_open_holder(&file, &view, request->check->vault, request->node->place);
    return (result < 0 ? result : capability_check(capability, &view, &value)) == CAPABILITY_VOID;
}

static int check_attribute(void *context, const struct attribute *attribute)
{
    struct attribute_check *request = context;
    if (attribute->error == 0 &&
        !(attribute->is_capability && is_void(request, &attribute->opened)))
        return 0;
    struct finding finding = finding_of_attribute(attribute);
    if (!request->has_reported[finding.kind])
        report_node(&request->check->in_order, request->node, finding);
    request->has_reported[finding.kind] = true;
    return 0;
}

static void check_xattrs(struct check *check, const struct walked *node)
{
    struct attribute_check request = {.check = check, .node = node};
    report_unreadable(check, node,
                      attributes_each(check->vault, node->place, check_attribute, &request));
}

static int check_file(struct check *check, const struct walked *node)
{
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    int result = salvage_open(&file, check->vault, node->place);
    if (result < 0) {
        report_unreadable(check, node, result);
        return 0;
    }
    if (file.status.st_nlink > 1) {
        if (file_set_has(&check->linked, file_id_of(&file)))
            return 0;
        result = file_set_add(&check->linked, file_id_of(&file));
    }
    check_xattrs(check, node);
    return result < 0 ? result : check_pool_add(check->pool, &file, node->path, node->stored_path);
}

static int visit(void *context, const struct walked *node)
{
    struct check *check = context;
    if (!(check->to_repair && node->item->kind == ITEM_WORK))
        report_oddity(&check->in_order, node);
    if (!item_is_users(node->item))
        return WALK_SKIP;
    report_bad_names(&check->in_order, node);
    if (S_ISREG(node->status.st_mode))
        return check_file(check, node);
    struct link link;
    if (S_ISLNK(node->status.st_mode) &&
        walk_read_link(&check->in_order, check->vault, node, &link))
        report_untrusted_link(&check->in_order, check->vault, node, &link);
    if (node->dir || !S_ISDIR(node->status.st_mode))
        check_xattrs(check, node);
    if (!node->dir)
        return WALK_SKIP;
    check->tally->directories++;
    return WALK_ENTER;
}

int vault_check_tree(struct vault *vault, struct reporter *reporter, struct tally *tally,
                     struct file_set *to_repair)
{
    struct check check = {
        .vault = vault, .reporter = reporter, .tally = tally, .to_repair = to_repair};
    check.in_order = (struct reporter){.found = report_in_order, .context = &check};
    check.pool = check_pool_new(&(struct check_listener){file_done, show_progress, &check});
    if (!check.pool)
        return -ENOMEM;
    struct walker walker = {
        .visit = visit, .context = &check, .reporter = &check.in_order, .mends = true};
    int result = walk_vault(&walker, vault);
    check_pool_free(check.pool);
    file_set_clear(&check.linked);
    return result < 0 ? result : check.error;
}
