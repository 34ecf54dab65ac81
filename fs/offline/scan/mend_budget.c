#include "fs/offline/scan/mend_budget.h"

#include <stdatomic.h>

static bool is_lifted;

/* Each is worth two or three seconds. Threads may overdraw by one search each. */
static struct {
    atomic_uint_fast64_t allowed;
    atomic_uint_fast64_t spent;
    atomic_uint_fast64_t skipped;
} budgets[MEND_SEARCH_COUNT] = {
    [MEND_HEADER] = {.allowed = 128},
    [MEND_BLOCK] = {.allowed = 512},
    [MEND_NAME] = {.allowed = 512},
};

void mend_budget_lift(void)
{
    is_lifted = true;
}

void mend_budget_repeat(unsigned times)
{
    for (enum mend_search search = 0; search < MEND_SEARCH_COUNT; search++)
        budgets[search].allowed += times * budgets[search].spent;
}

bool mend_budget_allows(enum mend_search search)
{
    return is_lifted || budgets[search].spent < budgets[search].allowed;
}

void mend_budget_spend(enum mend_search search)
{
    budgets[search].spent++;
}

void mend_budget_skip(enum mend_search search)
{
    budgets[search].skipped++;
}

uint64_t mend_budget_skipped(enum mend_search search)
{
    return budgets[search].skipped;
}

bool mend_budget_has_skipped_any(void)
{
    for (enum mend_search search = 0; search < MEND_SEARCH_COUNT; search++)
        if (budgets[search].skipped > 0)
            return true;
    return false;
}
