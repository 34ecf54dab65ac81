/* The file that holds the rest of a long name. Both calls do nothing for a short one. */
#pragma once

#include "fs/vault/tree/stored_name.h"

/* Call before the entry is made, so that no crash leaves an entry without its name. */
int side_file_ensure(const struct dir *dir, const struct stored_name *name);

/* Call after any attempt to make or remove the entry. Removes a side file that is
 * known not to be needed. */
void side_file_settle(const struct dir *dir, const struct stored_name *name);
