#include "fs/offline/rekey_metadata.h"

#include "fs/offline/rewrite/reseal.h"
#include "fs/offline/scan/access.h"
#include "fs/offline/scan/attributes.h"

static bool is_before(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec < b.tv_sec : a.tv_nsec < b.tv_nsec;
}

/* The change time counts too, as only the store itself can set that. */
bool rekey_note_change(const struct vault *vault, struct reporter *reporter,
                       const struct walked *node)
{
    struct timespec removal;
    if (!vault_removal_time(vault, &removal) ||
        (is_before(node->status.st_mtim, removal) && is_before(node->status.st_ctim, removal)))
        return false;
    report_node(reporter, node, (struct finding){.kind = NOTE_CHANGED_SINCE_REMOVAL});
    return true;
}

struct survey {
    const struct metadata_pass *pass;
    bool has_old;
    bool has_unknown;
};

static void note_generation(struct survey *survey, uint32_t generation)
{
    if (!sealing_is_old(survey->pass->vault, generation))
        return;
    survey->has_old = true;
    survey->pass->needs(survey->pass->context, generation);
}

static int note_attribute(void *context, const struct attribute *attribute)
{
    struct survey *survey = context;
    if (attribute->error == 0)
        note_generation(survey, attribute->opened.generation);
    else if (attribute->error == -ENOKEY && !attribute->is_capability)
        survey->has_unknown = true;
    return 0;
}

static void count(const struct metadata_pass *pass, const struct walked *node, int result)
{
    report_error(pass->reporter, node, FAILURE_WRITE, result);
    *pass->resealed += result == 0;
}

/* The new link does not get a member's mark if a removed member seems to have planted the old one.
 */
static int replace_link(const struct metadata_pass *pass, const struct walked *node,
                        const struct link *link, const struct salvage *original)
{
    bool is_suspect = link->maker != LINK_BY_MEMBER && link->maker != LINK_UNMARKED &&
                      rekey_note_change(pass->vault, pass->reporter, node);
    struct link_source new_link = {
        .place = node->place,
        .target = link->target,
        .is_marked = pass->options->trusts_links || (link->maker != LINK_UNMARKED && !is_suspect),
    };
    struct draft_source source = {.file = original, .link = &new_link};
    int result = replacer_replace(pass->replacer, node, &source);
    if (result == 0 && link->maker != LINK_BY_MEMBER &&
        link_text_leads_out(link->target, node->depth - 1))
        report_node(
            pass->reporter, node,
            (struct finding){.kind = new_link.is_marked ? NOTE_LINK_TRUSTED : NOTE_LINK_UNTRUSTED});
    return result;
}

static int rewrite_link(const struct metadata_pass *pass, const struct walked *node,
                        const struct link *link)
{
    struct salvage original;
    int result = draft_describe_link(&original, pass->vault, node->place, &node->status);
    if (result < 0)
        return result;
    return replacer_has_replaced_link(pass->replacer, node, &original)
               ? replacer_relink(pass->replacer, node, &original)
               : replace_link(pass, node, link, &original);
}

/* Gives 1 for a link that is to be made again. A damaged one needs no key. */
static int survey_link(struct survey *survey, const struct walked *node, struct link *link)
{
    const struct metadata_pass *pass = survey->pass;
    int result = access_read_link(pass->vault, node->place, link);
    survey->has_unknown = survey->has_unknown || result == -ENOKEY;
    if (result < 0)
        return result == -EBADMSG || result == -ENOKEY ? 0 : result;
    note_generation(survey, link->generation);
    return sealing_is_old(pass->vault, link->generation) ||
           (pass->options->trusts_links && link->maker == LINK_UNMARKED);
}

int rekey_metadata(const struct metadata_pass *pass, const struct walked *node)
{
    struct survey survey = {.pass = pass};
    struct link link = {0};
    int result = attributes_each(pass->vault, node->place, note_attribute, &survey);
    if (result == 0 && S_ISLNK(node->status.st_mode))
        result = survey_link(&survey, node, &link);
    if (result < 0 || !pass->replacer)
        return result == -ENOENT || result > 0 ? 0 : result;
    if (survey.has_unknown)
        report_node(pass->reporter, node, finding_of_error(-ENOKEY));
    if (result > 0) {
        count(pass, node, rewrite_link(pass, node, &link));
    } else if (survey.has_old) {
        /* A directory's times say nothing about its attributes. */
        if (!S_ISDIR(node->status.st_mode))
            (void)rekey_note_change(pass->vault, pass->reporter, node);
        count(pass, node, reseal_entry(pass->vault, node, pass->options->times));
    }
    return 0;
}
