/* What this machine remembers of vaults, in $XDG_STATE_HOME/pcafs. It holds no secret. A folder
 * that is missing or read-only is never an error. See docs/format.md. */
#pragma once

#include "crypto/format/keyring.h"

/* Creates the folder if need be. Gives -1 if there is none, which works as a machine that has seen
 * nothing. A mount opens it first: it may come to cover the folder, and must not call itself. */
int state_folder_open(void);

/* The newest generation of a vault file that has been authenticated. */
struct sighting {
    int state_fd;
    const char *path;
    uint8_t vault_id[VAULT_ID_SIZE];
    uint32_t number;
    struct mark mark;
    /* NULL under a write key. That proves no descent, but it came from the user, not the store. */
    const struct keyring *keyring;
};

bool sighting_of_keyring(struct sighting *sighting, int state_fd, const char *path,
                         const struct keyring *keyring);

enum standing {
    STANDING_CURRENT,
    STANDING_OLDER,
    STANDING_UNRELATED,
    /* Another vault has been at this path, and this one has not. */
    STANDING_STRANGER,
};

/* Goes after "the vault file ...". Not for STANDING_CURRENT. */
const char *standing_text(enum standing standing);

enum standing state_judge(const struct sighting *sighting);

/* Judges it, and remembers it if it is current. */
enum standing state_observe(const struct sighting *sighting);

/* Remembers it whatever its standing. False if that could not be stored. */
bool state_accept(const struct sighting *sighting);

/* The same for a new vault, which becomes the only one known at its path. */
void state_start(const struct sighting *sighting);

/* A write key has met a vault file that claims a later number, which it cannot verify. From now
 * on lower numbers are older. */
void state_note_claim(const struct sighting *own, uint32_t claimed_number);
