/* Visiting a tree of any depth, in the order of its names, with a bounded number of descriptors.
 * A directory is listed before its first entry is visited, so visitors may change it. */
#pragma once

#include "fs/offline/scan/finding.h"
#include "fs/offline/scan/inventory.h"
#include "fs/offline/scan/losses.h"
#include "fs/store/backing.h"
#include "fs/vault/tree/link.h"

/* All of it lasts until the visitor returns. */
struct walked {
    /* NULL for the top of the walk, whose item has empty names. */
    const struct dir *parent;
    const struct item *item;
    struct place place;
    /* As stored. */
    struct stat status;
    const char *path;
    const char *stored_path;
    size_t depth;
    /* Set for a directory of the user's. */
    const struct dir *dir;
    bool has_bad_pin;
};

enum {
    WALK_SKIP,
    WALK_ENTER,
};

struct walker {
    /* Gives WALK_SKIP, WALK_ENTER, or a negative errno that ends the walk. */
    int (*visit)(void *context, const struct walked *node);
    /* Optional. Called for each directory for which visit gave WALK_ENTER, after its entries. */
    int (*leave)(void *context, const struct walked *node);
    void *context;
    /* Told of entries that cannot be looked at, opened or listed; the walk goes on. */
    struct reporter *reporter;
    /* Finds names as a repair does, and not as a mount does: see inventory_take(). */
    bool mends;
    /* Opens no directory below the top before it is entered, so visit gets no dir for those. */
    bool opens_late;
};

/* The paths are those of top itself. */
int walk_from(const struct walker *walker, const struct dir *top, const char *path,
              const char *stored_path);
int walk_vault(const struct walker *walker, struct vault *vault);

/* Fills in the finding's paths. */
void report_node(struct reporter *reporter, const struct walked *node, struct finding finding);

/* Does nothing unless error is negative. */
void report_error(struct reporter *reporter, const struct walked *node, enum finding_kind kind,
                  int error);

void report_losses(struct reporter *reporter, const struct walked *node,
                   const struct losses *losses);

/* Reads a symbolic link, or reports why not. */
bool walk_read_link(struct reporter *reporter, struct vault *vault, const struct walked *node,
                    struct link *link);

/* Reports a link that a mount would refuse because of its text. */
void report_untrusted_link(struct reporter *reporter, const struct vault *vault,
                           const struct walked *node, const struct link *link);

/* Reports a name or pin that is not authentic. */
void report_bad_names(struct reporter *reporter, const struct walked *node);

/* Reports an entry that a mount would not show as it is stored, if fsck should say so. */
void report_oddity(struct reporter *reporter, const struct walked *node);
