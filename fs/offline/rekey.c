#include "fs/offline/rekey.h"

#include <sys/param.h>

#include "fs/offline/rekey_metadata.h"
#include "fs/offline/rewrite/replace.h"
#include "fs/offline/rewrite/root_guard.h"
#include "fs/offline/scan/mend.h"
#include "fs/util/cleanup.h"
#include "fs/vault/content/layout.h"
#include "fs/vault/keys/retire.h"

#define IN_USE_MAX 1024

/* One walk of the tree. Without a replacer it only finds out what is old. */
struct pass {
    struct vault *vault;
    const struct rekey_options *options;
    uint32_t newest;
    struct reporter *reporter;
    struct replacer *replacer;
    struct tally *rewritten;
    uint64_t *resealed;
    uint64_t total_bytes;

    /* Set while the walk is in pcafs.aside or a foreign directory. Stored files there are not
     * rewritten, but someone may want them back, so their generations are not retired. */
    const struct item *archive;
    bool archive_is_old;

    bool needs_all;
    size_t in_use_count;
    uint32_t in_use[IN_USE_MAX];
};

static void keep_generation(struct pass *pass, uint32_t number)
{
    for (size_t i = 0; i < pass->in_use_count; i++)
        if (pass->in_use[i] == number)
            return;
    if (pass->in_use_count == IN_USE_MAX)
        pass->needs_all = true;
    else
        pass->in_use[pass->in_use_count++] = number;
}

/* A foreign directory that we may not enter, such as lost+found, is not waited for. */
static void note_unreadable(void *context, const struct finding *finding)
{
    struct pass *pass = context;
    if (pass->archive && pass->archive->kind != ITEM_ASIDE)
        return;
    pass->needs_all = true;
    report(pass->reporter, *finding);
}

static void note_copied(void *context, uint64_t bytes)
{
    struct pass *pass = context;
    pass->rewritten->bytes += bytes;
    report_progress(pass->reporter, pass->rewritten, pass->total_bytes);
}

static int replace(struct pass *pass, const struct walked *node, struct salvage *file)
{
    struct draft_source source = {.file = file, .copied = note_copied, .context = pass};
    uint64_t bytes_before = pass->rewritten->bytes;
    (void)rekey_note_change(pass->vault, pass->reporter, node);
    source.read_error = salvage_unlock(file);
    int result = source.read_error;
    if (result == 0)
        result = replacer_replace(pass->replacer, node, &source);
    if (result == 0)
        pass->rewritten->files++;
    else
        pass->rewritten->bytes = bytes_before;
    report_losses(pass->reporter, node, &source.losses);
    if (source.read_error < 0)
        report_node(pass->reporter, node, finding_of_error(source.read_error));
    bool is_reported = source.read_error < 0 || source.losses.count > 0;
    losses_free(&source.losses);
    return is_reported ? 0 : result;
}

static int rewrite(struct pass *pass, const struct walked *node, struct salvage *file)
{
    int result = replacer_has_replaced_link(pass->replacer, node, file)
                     ? replacer_relink(pass->replacer, node, file)
                     : replace(pass, node, file);
    report_error(pass->reporter, node, FAILURE_WRITE, result);
    return replacer_is_full(pass->replacer) ? replacer_commit(pass->replacer) : 0;
}

/* Decides which generations a damaged file keeps from being retired. A header that is not authentic
 * may have the wrong number, so it keeps all. A file of a generation that we lack keeps only one of
 * ours that has the same number. */
static void keep_for_damaged(struct pass *pass, const struct walked *node,
                             const struct salvage *file, int error)
{
    uint32_t number = header_generation(file->header);
    if (error != 0 && error != -ENOKEY)
        pass->needs_all = true;
    else if (number < pass->newest)
        keep_generation(pass, number);
    report_node(pass->reporter, node, finding_of_error(error ? error : CONTENT_BAD_HEADER));
}

/* A file that a repair put aside may have a damaged header. It still counts, since old keys may
 * open it. */
static bool is_stored_file(const struct pass *pass, struct salvage *file)
{
    struct header_digest digest;
    if (!pass->archive || pass->archive->kind != ITEM_ASIDE)
        return header_verify(pass->vault, file->header) == 0;
    int result = salvage_verify(file);
    return result == 0 ||
           (result == CONTENT_BAD_HEADER && header_digest(&digest, file->header) == VERDICT_OK);
}

/* Format 1 does not say under which generation a link or an attribute was made. */
static void keep_for_metadata(void *context, uint32_t generation)
{
    struct pass *pass = context;
    if (generation == UNDER_NAME_SECRET)
        pass->needs_all = true;
    else
        keep_generation(pass, generation);
    if (pass->archive)
        pass->archive_is_old = true;
}

static int visit_metadata(struct pass *pass, const struct walked *node)
{
    struct metadata_pass metadata = {.vault = pass->vault,
                                     .options = pass->options,
                                     .reporter = pass->reporter,
                                     .replacer = pass->archive ? NULL : pass->replacer,
                                     .needs = keep_for_metadata,
                                     .context = pass,
                                     .resealed = pass->resealed};
    int result = rekey_metadata(&metadata, node);
    if (result < 0 && (pass->archive || item_is_users(node->item)))
        report_node(&(struct reporter){.found = note_unreadable, .context = pass}, node,
                    finding_of_error(result));
    return pass->replacer && replacer_is_full(pass->replacer) ? replacer_commit(pass->replacer) : 0;
}

/* A draft takes care of the attributes too, and then *is_drafted is set. */
static int visit_content(struct pass *pass, const struct walked *node, bool *is_drafted)
{
    AUTO_SALVAGE struct salvage file = SALVAGE_CLOSED;
    bool is_users = item_is_users(node->item) && !pass->archive;
    int result = salvage_open(&file, pass->vault, node->place);
    if (result == 0 && is_users)
        result = salvage_verify(&file);
    bool matters = pass->archive ? pass->archive->kind == ITEM_ASIDE : is_users;
    if (matters && result != -ENOENT && (result < 0 || file.header_was_mended))
        keep_for_damaged(pass, node, &file, result);
    if (result < 0 || file.header_was_mended || (!is_users && !is_stored_file(pass, &file)) ||
        header_generation(file.header) >= pass->newest)
        return 0;
    keep_generation(pass, header_generation(file.header));
    if (pass->archive) {
        pass->archive_is_old = true;
        return 0;
    }
    *is_drafted = pass->replacer != NULL;
    if (pass->replacer)
        return rewrite(pass, node, &file);
    pass->total_bytes += MIN(plain_size_of((uint64_t)file.status.st_size),
                             (uint64_t)file.status.st_blocks * S_BLKSIZE) /
                         MAX(file.status.st_nlink, 1);
    return 0;
}

static int visit_file(struct pass *pass, const struct walked *node)
{
    bool is_drafted = false;
    bool has_content = S_ISREG(node->status.st_mode) && node->status.st_size > 0;
    int result = has_content ? visit_content(pass, node, &is_drafted) : 0;
    return result < 0 || is_drafted ? result : visit_metadata(pass, node);
}

static bool is_other_file_system(const struct walked *node)
{
    struct stat parent;
    return fstat(node->parent->fd, &parent) == 0 && parent.st_dev != node->status.st_dev;
}

static int visit(void *context, const struct walked *node)
{
    struct pass *pass = context;
    enum item_kind kind = node->item->kind;
    if (kind > ITEM_FOREIGN && kind != ITEM_ASIDE)
        return WALK_SKIP;
    if (!S_ISDIR(node->status.st_mode))
        return visit_file(pass, node);
    if (item_may_be_users(node->item)) {
        int result = visit_metadata(pass, node);
        return result < 0 ? result : WALK_ENTER;
    }
    if (is_other_file_system(node))
        return WALK_SKIP;
    if (!pass->archive)
        pass->archive = node->item;
    return WALK_ENTER;
}

static int leave(void *context, const struct walked *node)
{
    struct pass *pass = context;
    if (node->item != pass->archive)
        return 0;
    if (pass->archive_is_old)
        report_node(pass->reporter, node, (struct finding){.kind = DAMAGE_OLD_COPY});
    pass->archive = NULL;
    pass->archive_is_old = false;
    return 0;
}

static int run_pass(struct pass *pass)
{
    struct reporter unreadable = {.found = note_unreadable, .context = pass};
    struct walker walker = {
        .visit = visit, .leave = leave, .context = pass, .reporter = &unreadable, .mends = true};
    return walk_vault(&walker, pass->vault);
}

/* A last walk of the whole tree decides which generations may be retired. It also sees the files
 * that have arrived meanwhile, and those that could not be replaced. */
static int rewrite_and_survey(struct pass *survey, struct reporter *reporter, struct tally *tally)
{
    struct pass before = *survey;
    struct pass work = *survey;
    int result = replacer_open(&work.replacer, survey->vault, survey->options->times, reporter);
    if (result < 0)
        return result;
    if (reporter->progress)
        result = run_pass(&before);
    work.reporter = reporter;
    work.rewritten = tally;
    work.total_bytes = before.total_bytes;
    if (result == 0)
        result = run_pass(&work);
    if (reporter->kind_counts[DAMAGE_UNREADABLE] > 0)
        replacer_expect_more_links(work.replacer);
    if (result == 0)
        result = replacer_commit(work.replacer);
    if (result == 0)
        result = run_pass(survey);
    return replacer_close(work.replacer, result);
}

bool vault_rekey(struct vault *vault, const struct rekey_options *options,
                 struct reporter *reporter, struct rekey_result *result, struct problem *problem)
{
    struct root_guard guard;
    *result = (struct rekey_result){.error = root_guard_hold(&guard, vault)};
    if (result->error < 0)
        return true;
    struct pass survey = {.vault = vault,
                          .options = options,
                          .resealed = &result->resealed,
                          .newest = vault_newest_generation(vault),
                          .reporter = &(struct reporter){0}};
    result->error = rewrite_and_survey(&survey, reporter, &result->rewritten);
    result->is_incomplete = survey.needs_all || survey.in_use_count > 0;
    bool ok = result->error < 0 || survey.needs_all ||
              vault_retire_generations(vault, survey.in_use, survey.in_use_count, &result->retired,
                                       problem);
    root_guard_release(&guard);
    return ok;
}
