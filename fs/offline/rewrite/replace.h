/* Replacing stored files so that a kill or a power cut loses nothing. Drafts are made in the work
 * directory, synced in batches, and renamed into place. The draft of a file with hard links keeps a
 * name there until the run ends, so that this run or the next can give it the other links.
 * The caller holds the exclusive mount lock. */
#pragma once

#include "fs/offline/rewrite/draft.h"
#include "fs/offline/scan/walk.h"

struct replacer;

/* First finishes what an interrupted run left. */
int replacer_open(struct replacer **replacer, struct vault *vault, enum time_rule times,
                  struct reporter *reporter);

/* Commits, and removes the work directory. failure is the caller's own result: if it is negative,
 * the work directory is kept for the next run. Returns the first error. */
int replacer_close(struct replacer *replacer, int failure);

/* Whether another link to the file has been replaced. */
bool replacer_has_replaced_link(const struct replacer *replacer, const struct walked *node,
                                const struct salvage *file);

/* Notes that part of the tree could not be read. It may hold more links to replaced files, so their
 * link drafts are kept for a later run. */
void replacer_expect_more_links(struct replacer *replacer);

/* Both queue the entry's replacement: by a new draft, or by the one that another link got.
 * An error concerns this entry alone. */
int replacer_replace(struct replacer *replacer, const struct walked *node,
                     struct draft_source *source);
int replacer_relink(struct replacer *replacer, const struct walked *node,
                    const struct salvage *file);

/* Call it when replacer_is_full(), at the latest. An entry that cannot be replaced is reported;
 * an error means that the store cannot be trusted with more. */
int replacer_commit(struct replacer *replacer);
bool replacer_is_full(const struct replacer *replacer);

/* Runs an action that changes a directory, whatever its mode, keeps its time, and syncs it.
 * The action may run twice. */
int replacer_change(struct replacer *replacer, const struct dir *dir, int (*action)(void *),
                    void *context);
