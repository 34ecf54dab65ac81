/* Sealing an entry's attributes again, under the newest generation. Each is replaced in one call.
 * Those that do not open stay as they are. */
#pragma once

#include "fs/offline/rewrite/times.h"
#include "fs/offline/scan/walk.h"

/* For a draft that has been given its original's attributes as they were stored. A capability that
 * holds for the original's header and the draft's content is bound to the draft, and any other is
 * removed. */
int reseal_draft(const struct salvage *original, struct place draft);

/* For an entry that stays in place. It is synced when this returns. */
int reseal_entry(struct vault *vault, const struct walked *node, enum time_rule times);
