/* "Did you mean": the known word that is nearest to a mistyped one.
 *
 *     struct suggestion suggestion = {.typed = word};
 *     for each known name: suggestion_offer(&suggestion, name);
 *     if (suggestion.best) ... */
#pragma once

#include <stddef.h>

struct suggestion {
    const char *typed;
    const char *best; /* NULL while nothing offered is near enough */
    size_t distance;
};

/* Of two words that are equally near, the first stays. */
void suggestion_offer(struct suggestion *suggestion, const char *known);
