/* Replacing stored files so that a kill or a power cut loses nothing. Drafts are made in the work
 * directory, synced in batches, and renamed into place. The draft of a file with hard links keeps a
 * name there until the run ends, so that this run or the next can give it the other links.
 * The caller holds the exclusive usage lock. */
#pragma once

#include "fs/vault/offline/draft.h"
#include "fs/vault/offline/walk.h"

struct workshop;

/* First finishes what an interrupted run left. */
int workshop_open(struct workshop **workshop, struct vault *vault, struct reporter *reporter);

/* Commits, and removes the work directory. If failure, the caller's error, is negative, that stays
 * for the next run. Returns the first error. */
int workshop_close(struct workshop *workshop, int failure);

/* Whether another link to the file has been replaced. */
bool workshop_has_twin(const struct workshop *workshop, const struct salvage *file);

/* Says that part of the tree could not be read. A later run may find links there. */
void workshop_expect_more_links(struct workshop *workshop);

/* Both queue the entry's replacement: by a new draft, or by the one that another link got.
 * An error concerns this entry alone. */
int workshop_replace(struct workshop *workshop, const struct walked *node,
                     struct draft_source *source);
int workshop_relink(struct workshop *workshop, const struct walked *node,
                    const struct salvage *file);

/* Call it when workshop_is_full(), at the latest. An entry that cannot be replaced is reported;
 * an error means that the store cannot be trusted with more. */
int workshop_commit(struct workshop *workshop);
bool workshop_is_full(const struct workshop *workshop);

/* Runs an action that changes a directory, whatever its mode, keeps its time, and syncs it.
 * The action may run twice. */
int workshop_change(struct workshop *workshop, const struct dir *dir, int (*action)(void *),
                    void *context);
