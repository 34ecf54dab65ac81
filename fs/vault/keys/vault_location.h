/* The paths by which a machine knows a vault's folder. */
#pragma once

#include "fs/vault/keys/state_folder.h"

#define LOCATION_PATH_MAX 3

/* A link in the store could lead a known path to another vault, whose own path is new. So besides
 * the path without links, this has the path as it was given, and with only its last link left. */
struct vault_location {
    size_t count;
    uint8_t path_hashes[LOCATION_PATH_MAX][RECORD_KEY_SIZE];
};

/* real is the absolute path of given, without links. False if out of memory. */
bool vault_location_make(struct vault_location *location, const char *given, const char *real);
