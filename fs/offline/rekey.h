/* Re-encrypting the files of older generations, and retiring those that nothing needs any more. */
#pragma once

#include <stddef.h>

#include "fs/offline/rekey_options.h"
#include "fs/offline/scan/finding.h"
#include "fs/util/problem.h"
#include "fs/vault/keys/vault.h"

struct rekey_result {
    struct tally rewritten;
    /* Links, and other entries of which only the attributes were sealed again. */
    uint64_t resealed;
    size_t retired;
    /* Something may still need an older generation. */
    bool is_incomplete;
    /* A negative errno if the work stopped early. */
    int error;
};

/* The caller holds the exclusive mount lock. False only if the vault file could not be changed. */
bool vault_rekey(struct vault *vault, const struct rekey_options *options,
                 struct reporter *reporter, struct rekey_result *result, struct problem *problem);
