/* The part of re-keying that concerns link targets and attributes. */
#pragma once

#include "fs/offline/rekey_options.h"
#include "fs/offline/rewrite/replace.h"

struct metadata_pass {
    struct vault *vault;
    const struct rekey_options *options;
    struct reporter *reporter;
    /* Without one, nothing is changed. */
    struct replacer *replacer;
    /* Told of each older generation that the entry needs, which may be UNDER_NAME_SECRET. */
    void (*needs)(void *context, uint32_t generation);
    void *context;
    uint64_t *resealed;
};

/* Gives a negative errno if it is not known what the entry needs. A failure to rewrite it is only
 * reported. */
int rekey_metadata(const struct metadata_pass *pass, const struct walked *node);

/* For an entry under an older generation: names it if it has changed since a member was removed,
 * and returns whether it has. */
bool rekey_note_change(const struct vault *vault, struct reporter *reporter,
                       const struct walked *node);
