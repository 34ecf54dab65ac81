/* Giving an exported entry what the stored one has besides its content. Failures are reported. */
#pragma once

#include "fs/offline/export_options.h"
#include "fs/offline/scan/walk.h"

struct metadata_export {
    struct vault *vault;
    const struct export_options *options;
    struct reporter *reporter;
    const struct walked *node;
    /* The exported entry, which is complete, and which nobody else can reach yet. */
    struct place place;
    /* For a regular file: what it was made from. */
    const struct salvage *file;
};

/* Owner, attributes, ACLs, mode and times. The top keeps its owner and ACLs, and its mode can only
 * get narrower, since nothing authenticates those of the store. */
void export_metadata(const struct metadata_export *export);
