/* Giving an exported entry what the stored one has besides its content. Failures are reported. */
#pragma once

#include "fs/offline/scan/walk.h"

void export_xattrs(struct reporter *reporter, const struct vault *vault, const struct walked *node,
                   int fd);

/* Times, owner and mode. Call it last, as the mode may forbid all else. */
void export_status(struct reporter *reporter, const struct walked *node, struct place place);
