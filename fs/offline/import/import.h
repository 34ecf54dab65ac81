/* Copies a plain folder into a vault, on all cores.
 *
 * One thread walks the source and makes the directories (import.c). Workers write every other
 * entry as a draft under a reserved name, sync a batch of drafts, and only then rename them
 * (pool.c). So an entry that has its name is whole, and a second run can skip it. */
#pragma once

#include "fs/offline/import/request.h"

/* Gives 0 once the whole source has been gone through and the store is synced, whatever the
 * findings, or else the error that ended the work. -ENOTDIR means that into is no directory.
 * The tally starts as zero. The caller keeps rekey and repairs away, with the mount lock. */
int vault_import(const struct import_request *request, struct import_tally *tally);
