#include "fs/offline/scan/finding.h"

#include "fs/vault/content/content.h"

enum finding_class finding_class_of(enum finding_kind kind)
{
    if (kind < NOTE_CONFLICT)
        return CLASS_DAMAGE;
    if (kind < REPAIR_REWRITTEN)
        return CLASS_NOTE;
    return kind < FAILURE_WRITE ? CLASS_REPAIR : CLASS_FAILURE;
}

void report(struct reporter *reporter, struct finding finding)
{
    reporter->counts[finding_class_of(finding.kind)]++;
    reporter->kind_counts[finding.kind]++;
    if (reporter->found)
        reporter->found(reporter->context, &finding);
}

void report_progress(struct reporter *reporter, const struct tally *done, uint64_t total_bytes)
{
    if (reporter->progress)
        reporter->progress(reporter->context, done, total_bytes);
}

struct finding finding_of_error(int error)
{
    switch (error) {
    case CONTENT_BAD_HEADER:
        return (struct finding){.kind = DAMAGE_HEADER};
    case -ENOKEY:
        return (struct finding){.kind = DAMAGE_UNKNOWN_GENERATION};
    case -EPROTONOSUPPORT:
        return (struct finding){.kind = DAMAGE_NEWER_FORMAT};
    default:
        return (struct finding){.kind = DAMAGE_UNREADABLE, .error = error};
    }
}
