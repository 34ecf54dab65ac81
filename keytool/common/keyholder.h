/* What the subcommands that change a keyring, or hand out its keys, have in common. */
#pragma once

#include "fs/cli/credential.h"
#include "fs/vault/keys/change.h"

struct keyholder {
    const char *folder;
    struct credential_options credential;
    bool accept_vault;
};

/* Rows for a table of struct option_spec. The last is the argument VAULT. */
// clang-format off
#define KEYHOLDER_OPTIONS(holder)                                  \
    CREDENTIAL_OPTIONS(&(holder)->credential),                     \
    ACCEPT_VAULT_OPTION(&(holder)->accept_vault),                  \
    {.shown = "VAULT", .value = &(holder)->folder, .required = true}
// clang-format on

/* Adds VAULT_ACCEPT to the flags if it was asked for. */
struct vault *keyholder_unlock(const struct keyholder *holder, unsigned flags,
                               struct problem *problem);

/* Unlocks, and makes one change. */
bool keyholder_change(const struct keyholder *holder, keyring_edit *edit, void *context,
                      struct problem *problem);

/* NULL with STATUS_NOT_FOUND if there is none. */
struct member *member_labelled(struct keyring *keyring, const char *label, struct problem *problem);

/* Says, of a vault of format 1, what it cannot promise and how to upgrade it. */
void suggest_upgrade(const char *folder, unsigned format, const char *risk);

/* Says what a rotation leaves to do. */
void tell_of_rotation(const char *folder, uint32_t number);
