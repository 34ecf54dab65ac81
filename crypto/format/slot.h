/* A key encrypted to an identity, as a capsule and one block. See docs/format.md. The time shows
 * whether a slot opens, and nothing of the keys. Buffers must not overlap. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/block.h"
#include "crypto/format/capsule.h"
#include "crypto/format/verdict.h"

#define SLOT_KEY_SIZE ((size_t)32)
#define SLOT_SIZE (CAPSULE_SIZE + SLOT_KEY_SIZE + BLOCK_OVERHEAD)

/* Readers pass over slots of other kinds. */
enum slot_kind {
    SLOT_IDENTITY = 1,
    /* The same, followed by the identity's sealed seed. */
    SLOT_PASSPHRASE = 2,
};

/* Encrypts key to the recipient, whose public_key_hash() is key_hash. The label keeps a slot from
 * being moved to another kind of file. False if the recipient's key is unusable or a library fails,
 * and then the slot is undefined. */
MUST_CHECK bool slot_seal(uint8_t slot[SLOT_SIZE], const char *label,
                          const uint8_t key[SLOT_KEY_SIZE], const struct public_key *recipient,
                          const uint8_t key_hash[HASH_SIZE]);

/* The reverse of slot_seal(), under the same label. VERDICT_WRONG_KEY if the slot is for another
 * identity, or damaged. After any failure key is zeroed or untouched. */
MUST_CHECK enum verdict slot_open(uint8_t key[SLOT_KEY_SIZE], const char *label,
                                  const uint8_t slot[SLOT_SIZE], const struct identity *identity);
