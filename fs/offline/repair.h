/* Making a damaged vault readable again. Nothing that may matter is deleted: it goes aside. */
#pragma once

#include "fs/offline/rewrite/times.h"
#include "fs/offline/scan/finding.h"
#include "fs/vault/keys/vault.h"

/* Checks as vault_check_tree() does, and then repairs. It leaves alone what it cannot read, and
 * files of an unknown generation or a newer format. The caller holds the exclusive mount lock. */
int vault_repair(struct vault *vault, enum time_rule times, struct reporter *reporter,
                 struct tally *tally);
