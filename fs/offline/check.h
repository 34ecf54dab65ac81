/* Checking every name, pin, link, attribute, header and block of a vault. */
#pragma once

#include "fs/offline/scan/file_set.h"
#include "fs/offline/scan/finding.h"

/* Changes nothing. Fails only if the check could not go on; all else goes to the reporter.
 * If to_repair is given, it gets the fingerprints (with no device or inode) of files whose own
 * bytes are damaged, and the work directory is taken to be the caller's. */
int vault_check_tree(struct vault *vault, struct reporter *reporter, struct tally *tally,
                     struct file_set *to_repair);
