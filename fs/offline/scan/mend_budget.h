/* A bound on the searches that mend damage. One takes up to some 20 ms, and whoever can write to
 * the store can make millions of entries ask for one. The budget is the process's, and any thread
 * may draw on it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum mend_search {
    MEND_HEADER,
    MEND_BLOCK,
    MEND_NAME,
    MEND_SEARCH_COUNT,
};

/* Removes the bound. Call it before the work starts. */
void mend_budget_lift(void);

/* Allows the searches made so far to be made this many times more, for later passes over the same
 * damage. */
void mend_budget_repeat(unsigned times);

/* Whether a search may be made. One that was made must be spent, and one that was not, skipped. */
bool mend_budget_allows(enum mend_search search);
void mend_budget_spend(enum mend_search search);
void mend_budget_skip(enum mend_search search);

uint64_t mend_budget_skipped(enum mend_search search);
bool mend_budget_has_skipped_any(void);
