/* What this machine remembers of vaults, in the state folder. It holds no secret. A folder that is
 * missing or read-only is never an error. See docs/format.md. */
#pragma once

#include "crypto/format/keyring.h"
#include "fs/vault/keys/vault_location.h"

/* Where an authenticated vault file lies, and where it stands in its vault's history. */
struct vault_version {
    int state_fd;
    struct vault_location location;
    uint8_t vault_id[VAULT_ID_SIZE];
    unsigned format;
    /* Of the newest generation. */
    uint32_t number;
    struct mark mark;
    /* The number of tokens, and the mark of the last. A write key knows neither. */
    uint32_t revision;
    struct mark revision_mark;
    /* NULL under a write key. A write key cannot prove what it descends from, but it came from the
     * user and not from the store. */
    const struct keyring *keyring;
};

/* Fills in all but the first two fields. False if out of memory. */
bool version_of_keyring(struct vault_version *version, const struct keyring *keyring);

enum standing {
    STANDING_CURRENT,
    STANDING_OLDER,
    STANDING_UNRELATED,
    /* It has format 1, and this machine has seen the vault in format 2. */
    STANDING_DOWNGRADED,
    /* Another vault has been at this path, and this one has not. */
    STANDING_STRANGER,
};

enum standing state_judge(const struct vault_version *version);

/* Judges it, and remembers it if it is current. */
enum standing state_observe(const struct vault_version *version);

/* Remembers it whatever its standing. False if that could not be stored. */
bool state_accept(const struct vault_version *version);

/* The same for a new vault, which becomes the only one known at its path. */
void state_start(const struct vault_version *version);

/* A write key has met a vault file that claims a later number, which it cannot verify. From now
 * on lower numbers are older. */
void state_note_claim(const struct vault_version *own, uint32_t claimed_number);

/* Of the record that changes whenever the machine sees a newer generation. Zero if there is none.
 */
void state_status(struct stat *status, int state_fd, const uint8_t vault_id[VAULT_ID_SIZE]);

/* A format 1 vault file has no room for the keyring's removal_time, so the machine that made the
 * removal keeps it. The second gives it in either format, or 0. Both need the keyring. */
void state_note_removal(const struct vault_version *version);
uint64_t state_removal_time(const struct vault_version *version);
