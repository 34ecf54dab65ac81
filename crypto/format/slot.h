/* A key encrypted to an identity, as a capsule and one block. See docs/format.md. */
#pragma once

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

/* The label keeps a slot from being moved to another kind of file. */
bool slot_seal(uint8_t slot[SLOT_SIZE], const char *label, const uint8_t key[SLOT_KEY_SIZE],
               const struct public_key *recipient, const uint8_t key_hash[HASH_SIZE]);

/* VERDICT_WRONG_KEY if it is for another identity, or damaged. */
enum verdict slot_open(uint8_t key[SLOT_KEY_SIZE], const char *label, const uint8_t slot[SLOT_SIZE],
                       const struct identity *identity);
