/* What the work on a whole tree has to tell, and to whom. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum finding_class {
    CLASS_DAMAGE,
    CLASS_NOTE,
    CLASS_REPAIR,
    /* Something could not be written. */
    CLASS_FAILURE,
    CLASS_COUNT,
};

/* Grouped by class. */
enum finding_kind {
    DAMAGE_BLOCKS,
    DAMAGE_HEADER,
    DAMAGE_UNKNOWN_GENERATION,
    DAMAGE_NEWER_FORMAT,
    DAMAGE_NAME,
    DAMAGE_STRAY_NAME,
    DAMAGE_PIN,
    DAMAGE_LINK,
    DAMAGE_XATTR,
    DAMAGE_UNREADABLE,
    DAMAGE_OLD_COPY,

    NOTE_CONFLICT,
    NOTE_FOREIGN,
    NOTE_LOOKALIKE,
    NOTE_ORPHAN,
    NOTE_TEMPORARY,
    NOTE_VAULT_COPY,
    NOTE_ASIDE,
    NOTE_UNFINISHED,
    NOTE_LINKS_PARTED,
    NOTE_LINK_UNTRUSTED,
    NOTE_LINK_TRUSTED,
    NOTE_CAPABILITY_VOID,
    NOTE_CHANGED_SINCE_REMOVAL,
    NOTE_MENDING_SKIPPED,
    NOTE_SET_ID,
    NOTE_SET_ID_DROPPED,
    NOTE_DEVICE,
    NOTE_DEVICE_LEFT_OUT,
    NOTE_NEEDS_ROOT,

    REPAIR_REWRITTEN,
    REPAIR_RENAMED,
    REPAIR_PIN,
    REPAIR_XATTR,
    REPAIR_MOVED_ASIDE,
    REPAIR_DELETED,

    FAILURE_WRITE,
    FAILURE_METADATA,
    FINDING_KIND_COUNT,
};

enum finding_class finding_class_of(enum finding_kind kind);

struct finding {
    enum finding_kind kind;
    /* Both start at the vault's root, which is ".". */
    const char *path;
    const char *stored_path;
    /* DAMAGE_BLOCKS: the plain bytes that are lost. If they are the last, more may be missing. */
    uint64_t offset;
    uint64_t size;
    bool at_end;
    /* A negative errno, or 0. */
    int error;
    /* Where a repair put the original, from the vault's root; or NULL. */
    const char *aside;
};

struct tally {
    uint64_t directories;
    uint64_t files;
    uint64_t bytes;
};

/* Only the thread that started the work calls it. Either function may be NULL. */
struct reporter {
    void (*found)(void *context, const struct finding *finding);
    void (*progress)(void *context, const struct tally *done, uint64_t total_bytes);
    void *context;
    uint64_t counts[CLASS_COUNT];
    uint64_t kind_counts[FINDING_KIND_COUNT];
};

void report(struct reporter *reporter, struct finding finding);
void report_progress(struct reporter *reporter, const struct tally *done, uint64_t total_bytes);

/* The finding for an error that came from reading a file. */
struct finding finding_of_error(int error);
