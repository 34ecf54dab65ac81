/* Checking every name, pin, link, attribute, header and block of a vault. */
#pragma once

#include "fs/offline/scan/file_set.h"
#include "fs/offline/scan/finding.h"

/* Changes nothing, and fails only if the check cannot go on. Damage goes to the reporter. If
 * to_repair is given, it receives the fingerprints (with no device or inode) of the files whose own
 * bytes are damaged. The work directory is then the caller's, and is not reported as a leftover. */
int vault_check_tree(struct vault *vault, struct reporter *reporter, struct tally *tally,
                     struct file_set *to_repair);
