#include "fs/offline/repair.h"

#include <fcntl.h>

#include "crypto/base/secret.h"
#include "fs/offline/check.h"
#include "fs/offline/repair_private.h"
#include "fs/offline/rewrite/root_guard.h"
#include "fs/offline/scan/access.h"
#include "fs/offline/scan/attributes.h"
#include "fs/offline/scan/mend_budget.h"
#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"

/* How often the passes after the check may come upon the same damage. */
#define SEARCHES_PER_REPAIR 4

void repair_report(struct repair *repair, const struct walked *node, struct finding done,
                   int result)
{
    report_node(repair->reporter, node,
                result < 0 ? (struct finding){.kind = FAILURE_WRITE, .error = result} : done);
}

struct moving {
    const struct aside *aside;
    struct place place;
};

static int move_now(void *context)
{
    const struct moving *moving = context;
    return aside_move(moving->aside, moving->place);
}

int repair_move_aside(struct repair *repair, const struct dir *dir, const char *stored_name)
{
    struct moving moving = {&repair->aside, {dir->fd, stored_name}};
    return replacer_change(repair->replacer, dir, move_now, &moving);
}

static void move_aside(struct repair *repair, const struct walked *node, const char *what)
{
    int result = aside_announce(&repair->aside, what, node->stored_path);
    if (result == 0)
        result = repair_move_aside(repair, node->parent, node->place.name);
    repair_report(repair, node,
                  (struct finding){.kind = REPAIR_MOVED_ASIDE, .aside = repair->aside.path},
                  result);
}

struct xattr_repair {
    struct repair *repair;
    const struct walked *node;
    const char *stored_name;
};

static int remove_xattr_now(void *context)
{
    const struct xattr_repair *request = context;
    struct place place = request->node->place;
    int result = backing_remove_xattr(place, request->stored_name);
    /* Only an owner may set a time, and the repair stands without it. */
    if (result == 0)
        (void)times_set_rewritten(place, &request->node->status, request->repair->times);
    return result;
}

static int repair_xattr(void *context, const struct attribute *attribute)
{
    struct xattr_repair *request = context;
    struct aside *aside = &request->repair->aside;
    if (attribute->error != -EBADMSG)
        return 0;
    request->stored_name = attribute->stored_name;
    int result = aside_announce(aside, "xattr", request->node->stored_path);
    if (result == 0)
        result = aside_keep_bytes(aside, attribute->sealed);
    if (result == 0)
        result = access_entry(request->node->place, S_IWUSR, remove_xattr_now, request);
    repair_report(request->repair, request->node,
                  (struct finding){.kind = REPAIR_XATTR, .aside = aside->path}, result);
    return 0;
}

static int skip_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    (void)context, (void)bytes;
    return piece->kind == PIECE_LOST ? CONTENT_BAD_BLOCK : 0;
}

/* The check knows damaged files only by their headers, and an intact copy has the same header. So
 * the file is read again. */
static bool is_damaged(const struct salvage *file)
{
    AUTO_FREE uint8_t *buffer = malloc(PIECE_SIZE);
    AUTO_LOSSES struct losses losses = {0};
    int read_error;
    if (file->header_was_mended || !buffer)
        return true;
    (void)salvage_pour(file, &(struct piece_sink){skip_piece, NULL, buffer, true}, &losses,
                       &read_error);
    secret_wipe(buffer, PIECE_SIZE);
    return losses.count > 0;
}

static int replace(struct repair *repair, const struct walked *node, const struct salvage *file)
{
    struct draft_source source = {.file = file, .takes_damaged = true};
    int result = aside_announce(&repair->aside, "file", node->stored_path);
    if (result == 0)
        result = aside_keep_file(&repair->aside, node->place);
    if (result == 0)
        result = replacer_replace(repair->replacer, node, &source);
    losses_free(&source.losses);
    return result;
}

static int rewrite(struct repair *repair, const struct walked *node, const struct salvage *file)
{
    bool has_link_draft = replacer_has_replaced_link(repair->replacer, node, file);
    if (!has_link_draft && !is_damaged(file))
        return 0;
    uint64_t failures = repair->reporter->counts[CLASS_FAILURE];
    int result = has_link_draft ? replacer_relink(repair->replacer, node, file)
                                : replace(repair, node, file);
    int committed = replacer_commit(repair->replacer);
    struct finding done = {.kind = REPAIR_REWRITTEN,
                           .aside = has_link_draft ? NULL : repair->aside.path};
    if (committed == 0 && failures == repair->reporter->counts[CLASS_FAILURE])
        repair_report(repair, node, done, result);
    return committed;
}

static int repair_file(struct repair *repair, const struct walked *node)
{
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    if (salvage_open(&file, repair->vault, node->place) < 0 || file.status.st_size == 0 ||
        !file_set_has(&repair->damaged, (struct file_id){.fingerprint = file.fingerprint}))
        return 0;
    int result = salvage_unlock(&file);
    if (result == 0)
        return rewrite(repair, node, &file);
    if (file.mending_was_skipped)
        return 0;
    if (result == CONTENT_BAD_HEADER)
        move_aside(repair, node, "file");
    else
        repair_report(repair, node, (struct finding){0}, result);
    return 0;
}

static int repair_entry(void *context, const struct walked *node)
{
    struct repair *repair = context;
    struct link link;
    mode_t mode = node->status.st_mode;
    if (!item_is_users(node->item))
        return WALK_SKIP;
    if (S_ISLNK(mode) && access_read_link(repair->vault, node->place, &link) == -EBADMSG)
        move_aside(repair, node, "link");
    else
        (void)attributes_each(repair->vault, node->place, repair_xattr,
                              &(struct xattr_repair){.repair = repair, .node = node});
    return S_ISREG(mode) ? repair_file(repair, node) : WALK_ENTER;
}

static int delete_now(void *context)
{
    const struct place *place = context;
    return errno_result(unlinkat(place->fd, place->name, 0));
}

/* Deletes temporary files. An orphaned side file is only moved aside, since its entry may yet
 * arrive from another machine. */
static int clear_leftover(void *context, const struct walked *node)
{
    struct repair *repair = context;
    enum item_kind kind = node->item->kind;
    struct place place = node->place;
    if (kind == ITEM_TEMPORARY && !S_ISDIR(node->status.st_mode))
        repair_report(repair, node, (struct finding){.kind = REPAIR_DELETED},
                      replacer_change(repair->replacer, node->parent, delete_now, &place));
    else if (kind == ITEM_TEMPORARY || kind == ITEM_ORPHAN)
        move_aside(repair, node, "leftover");
    return item_is_users(node->item) ? WALK_ENTER : WALK_SKIP;
}

/* Ignores entries that cannot be read, because the check has reported them already. */
static int run_pass(struct repair *repair, int (*visit)(void *, const struct walked *))
{
    struct walker walker = {
        .visit = visit, .context = repair, .reporter = &(struct reporter){0}, .mends = true};
    return walk_vault(&walker, repair->vault);
}

/* Names come first, so that later reports have them, and leftovers last, as repairs make some. */
static int check_and_repair(struct repair *repair, struct tally *tally)
{
    const uint64_t *found = repair->reporter->kind_counts;
    int result = vault_check_tree(repair->vault, repair->reporter, tally, &repair->damaged);
    bool knows_names = mend_budget_skipped(MEND_NAME) == 0;
    mend_budget_repeat(SEARCHES_PER_REPAIR);
    bool has_damage = repair->reporter->counts[CLASS_DAMAGE] > 0;
    if (found[DAMAGE_UNREADABLE] > 0)
        replacer_expect_more_links(repair->replacer);
    /* Merged names are among the conflict copies. */
    if (result == 0 && knows_names && (has_damage || found[NOTE_CONFLICT] > 0))
        result = run_pass(repair, repair_names);
    if (result == 0 && has_damage)
        result = run_pass(repair, repair_entry);
    if (result == 0 &&
        (has_damage || found[NOTE_ORPHAN] + found[NOTE_TEMPORARY] + found[REPAIR_RENAMED] > 0))
        result = run_pass(repair, clear_leftover);
    return result;
}

int vault_repair(struct vault *vault, enum time_rule times, struct reporter *reporter,
                 struct tally *tally)
{
    struct root_guard guard;
    int result = root_guard_hold(&guard, vault);
    if (result < 0)
        return result;
    struct repair repair = {
        .vault = vault, .times = times, .reporter = reporter, .aside = ASIDE_OF(vault)};
    result = replacer_open(&repair.replacer, vault, times, reporter);
    if (result == 0)
        result = replacer_close(repair.replacer, check_and_repair(&repair, tally));
    aside_close(&repair.aside);
    file_set_clear(&repair.damaged);
    root_guard_release(&guard);
    return result;
}
