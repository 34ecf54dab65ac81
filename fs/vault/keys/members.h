/* Giving a keyring members. */
#pragma once

#include "crypto/format/keyring.h"
#include "fs/util/problem.h"

/* A member that is in no keyring yet. Making one runs a McEliece key generation, so do it before
 * locking the vault file. */
struct new_member;

/* Each gives NULL with a problem. The passphrase must outlive it. */
struct new_member *new_member_with_passphrase(const char *label, struct span passphrase,
                                              struct kdf_cost cost, struct problem *problem);
struct new_member *new_member_for_recovery(const char *label, struct problem *problem);

/* Takes the key over, even if it fails. */
struct new_member *new_member_with_key(const char *label, struct public_key *key,
                                       struct problem *problem);

/* For a recovery key. */
const uint8_t *new_member_seed(const struct new_member *member);

/* Wipes it. Accepts NULL. */
void new_member_free(struct new_member *member);

bool label_check(const char *label, struct problem *problem);

/* STATUS_EXISTS if the keyring has that label. */
bool label_check_unused(struct keyring *keyring, const char *label, struct problem *problem);

/* Each new member can be used once. replaced is NULL, or the member whose place it takes. */
bool members_add(struct keyring *keyring, struct new_member *member, struct member *replaced,
                 struct problem *problem);
