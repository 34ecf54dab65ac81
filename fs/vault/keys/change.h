/* Reading and changing the keyring of a vault that a member has unlocked. Not while another thread
 * uses the vault. */
#pragma once

#include "crypto/format/keyring.h"
#include "fs/vault/keys/unlock.h"

/* The hash of the public keys of the member that unlocked it. */
const uint8_t *vault_own_key_hash(const struct vault *vault);

/* As it is now, without public keys. It descends from the one that was unlocked. */
struct keyring *vault_read_keyring(const struct vault *vault, struct problem *problem);

/* That of another vault file of this vault. A NULL key stands for the vault's own member. */
struct keyring *vault_read_other_keyring(const struct vault *vault, const char *path,
                                         const struct vault_key *key, struct problem *problem);

enum edit_result {
    EDIT_FAILED,
    EDIT_UNCHANGED,
    EDIT_CHANGED,
};

typedef enum edit_result keyring_edit(struct keyring *keyring, void *context,
                                      struct problem *problem);

/* Locks out other changes, gives edit the keyring as it is now, and stores the result. That must
 * descend from all that this machine has seen, or it fails with STATUS_OUTDATED. */
bool vault_change(struct vault *vault, keyring_edit *edit, void *context, struct problem *problem);

/* The time for keyring_expose(), in an edit that takes away a member or a passphrase. */
uint64_t removal_time_now(void);

/* For an edit that has brought generations into use. Former members may know them, so the keyring
 * gets a removal time if it has none. */
void note_returned_generations(struct keyring *keyring);

/* Turns what keyring_rotate(), keyring_merge() or their like gave into the result of an edit. */
enum edit_result rotation_result(enum verdict verdict, struct problem *problem);
