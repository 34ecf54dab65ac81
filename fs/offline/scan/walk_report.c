/* Findings about the entries of a walk. */
#include "fs/offline/scan/walk.h"

#include "fs/offline/scan/access.h"

void report_node(struct reporter *reporter, const struct walked *node, struct finding finding)
{
    finding.path = finding.path ? finding.path : node->path;
    finding.stored_path = node->stored_path;
    report(reporter, finding);
}

void report_error(struct reporter *reporter, const struct walked *node, enum finding_kind kind,
                  int error)
{
    if (error < 0)
        report_node(reporter, node, (struct finding){.kind = kind, .error = error});
}

void report_losses(struct reporter *reporter, const struct walked *node,
                   const struct losses *losses)
{
    for (size_t i = 0; i < losses->count; i++)
        report_node(reporter, node, finding_of_loss(&losses->pieces[i]));
}

void report_untrusted_link(struct reporter *reporter, const struct vault *vault,
                           const struct walked *node, const struct link *link)
{
    if (!link_is_trusted(vault, link) && link_text_leads_out(link->target, node->depth - 1))
        report_node(reporter, node, (struct finding){.kind = NOTE_LINK_UNTRUSTED});
}

/* That a write key cannot read the links of older generations is no fault. */
bool walk_read_link(struct reporter *reporter, struct vault *vault, const struct walked *node,
                    struct link *link)
{
    int result = access_read_link(vault, node->place, link);
    if (result == -EBADMSG)
        report_node(reporter, node, (struct finding){.kind = DAMAGE_LINK});
    else if (result < 0 && result != -ENOENT && (result != -EACCES || vault_can_read(vault)))
        report_node(reporter, node, finding_of_error(result));
    return result == 0;
}

void report_bad_names(struct reporter *reporter, const struct walked *node)
{
    if (item_has_bad_name(node->item))
        report_node(reporter, node, (struct finding){.kind = DAMAGE_NAME});
    if (node->has_bad_pin)
        report_node(reporter, node, (struct finding){.kind = DAMAGE_PIN});
}

void report_oddity(struct reporter *reporter, const struct walked *node)
{
    static const enum finding_kind notes[ITEM_OWN + 1] = {
        [ITEM_CONFLICT] = NOTE_CONFLICT,     [ITEM_MERGED] = NOTE_CONFLICT,
        [ITEM_LOOKALIKE] = NOTE_LOOKALIKE,   [ITEM_FOREIGN] = NOTE_FOREIGN,
        [ITEM_ORPHAN] = NOTE_ORPHAN,         [ITEM_TEMPORARY] = NOTE_TEMPORARY,
        [ITEM_VAULT_COPY] = NOTE_VAULT_COPY, [ITEM_ASIDE] = NOTE_ASIDE,
        [ITEM_WORK] = NOTE_UNFINISHED,
    };
    enum finding_kind kind = notes[node->item->kind];
    if (finding_class_of(kind) == CLASS_NOTE)
        report_node(reporter, node, (struct finding){.kind = kind});
    else if (node->item->kind == ITEM_STRAY)
        report_node(reporter, node, (struct finding){.kind = DAMAGE_STRAY_NAME});
}
