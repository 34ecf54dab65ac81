/* A vault's secrets and members, in memory. See docs/format.md. */
#pragma once

#include "crypto/format/header.h"
#include "crypto/format/name.h"
#include "crypto/format/sealed_seed.h"

#define VAULT_ID_SIZE 16
#define MEMBER_MAX 256
#define LABEL_MAX 255
#define GENERATION_MAX 1024
#define SAME_NUMBER_MAX 16
#define LINEAGE_MAX 65536
#define NAME_LIMIT_MIN 43
#define NAME_LIMIT_MAX 255

struct generation {
    uint32_t number;
    uint8_t seed[SEED_SIZE];
    uint8_t secret[GENERATION_SECRET_SIZE];
};

/* Only a generation's members know its token, so holding it proves descent. */
struct token {
    uint8_t bytes[HASH_SIZE];
};

/* The hash of a token: it recognises the token, and does not reveal it. */
struct mark {
    uint8_t bytes[HASH_SIZE];
};

/* A later version may add kinds. Its vault still opens, but cannot be changed. */
enum member_kind {
    MEMBER_KEY = 1,
    MEMBER_PASSPHRASE = 2,
    MEMBER_RECOVERY = 3,
};

struct member {
    unsigned kind;
    char label[LABEL_MAX + 1];
    uint8_t key_hash[HASH_SIZE];
    /* Only for MEMBER_PASSPHRASE. */
    struct sealed_seed sealed_seed;
    /* Owned. Loaded only for a change. */
    struct public_key *public_key;
};

struct keyring {
    uint8_t vault_id[VAULT_ID_SIZE];
    unsigned name_limit;
    uint8_t name_secret[NAME_SECRET_SIZE];
    /* In order of number. Lines that were merged share numbers, but the last has its own. */
    size_t generation_count;
    struct generation generations[GENERATION_MAX];
    /* Of every generation there has been, also the retired ones. The newest is last. */
    size_t token_count;
    struct token *tokens;
    size_t member_count;
    struct member members[MEMBER_MAX];
};

/* An empty one, to decode into. */
struct keyring *keyring_alloc(void);

/* A new vault's: fresh secrets and generation 1, but no members or name limit yet. */
struct keyring *keyring_new(void);

/* Wipes it. Accepts NULL. */
void keyring_free(struct keyring *keyring);

const struct generation *keyring_newest(const struct keyring *keyring);
bool generation_token(struct token *token, const struct generation *generation);
bool generation_mark(struct mark *mark, const struct generation *generation);
bool generation_equal(const struct generation *a, const struct generation *b);

/* Whether the marked generation is the newest, or one of its ancestors. */
bool keyring_descends_from(const struct keyring *keyring, const struct mark *mark);

/* These two give VERDICT_OVER_LIMIT or VERDICT_FAILED, and then the keyring is of no use. */
enum verdict keyring_rotate(struct keyring *keyring);

/* Takes in the other's generations and tokens, and rotates unless it descends from the other.
 * It also gives VERDICT_DAMAGED, if the other has fewer distinct tokens than it must, or so many
 * that less than half of LINEAGE_MAX would be left. */
enum verdict keyring_merge(struct keyring *keyring, const struct keyring *other);

/* Keeps its token. It must not be the newest. */
void keyring_retire(struct keyring *keyring, size_t index);

/* NULL if there is none. */
struct member *keyring_find_label(struct keyring *keyring, const char *label);
struct member *keyring_find_key(struct keyring *keyring, const uint8_t key_hash[HASH_SIZE]);

void keyring_remove_member(struct keyring *keyring, struct member *member);
