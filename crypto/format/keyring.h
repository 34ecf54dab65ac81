/* A vault's secrets and members, in memory. See docs/format.md.
 *
 * No branch or address depends on a seed or a secret. The time does depend on counts, numbers and
 * labels. Outputs must not overlap inputs. One thread uses a keyring at a time. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/header.h"
#include "crypto/format/name.h"
#include "crypto/format/sealed_seed.h"

#define VAULT_FORMAT_MAX 2
#define VAULT_ID_SIZE 16
#define MEMBER_MAX 256
#define LABEL_MAX 255
#define GENERATION_MAX 1024
#define RETIRED_MAX 8192
#define SAME_NUMBER_MAX 16
#define LINEAGE_MAX 65536
#define NAME_LIMIT_MIN 43
#define NAME_LIMIT_MAX 255

struct generation {
    uint32_t number;
    uint8_t seed[SEED_SIZE];
    uint8_t secret[GENERATION_SECRET_SIZE];
    /* The vault's format when it was made. An upgrade starts a generation, so all that is sealed
     * under one generation is of one format. */
    uint8_t format;
    /* Someone who is no longer a member may know it. A format 1 vault file does not store this. */
    bool exposed;
};

/* Stands for a generation, or in format 2 for any rewrite of the vault file. Only those who were
 * members then or later know it, so holding it proves descent. */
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
    /* Kept only so that they can be brought back. Nothing is opened or written under them. */
    size_t retired_count;
    struct generation *retired;
    /* When the first member left who may know one of the generations, in nanoseconds since 1970,
     * or 0. A format 1 vault file does not store this. */
    uint64_t removal_time;
    /* Of every generation and revision there has been. That of this revision is last. */
    size_t token_count;
    struct token *tokens;
    size_t member_count;
    struct member members[MEMBER_MAX];
};

/* An empty one, to decode into. NULL if out of memory. */
struct keyring *keyring_alloc(void);

/* A new vault's: fresh secrets and generation 1, but no members or name limit yet. format is from
 * 1 to VAULT_FORMAT_MAX. NULL on failure. */
struct keyring *keyring_new(unsigned format);

/* Wipes and frees it, with its members' public keys. Accepts NULL. */
void keyring_free(struct keyring *keyring);

/* Neither is for an empty keyring. The format is that of the newest generation. */
const struct generation *keyring_newest(const struct keyring *keyring);
unsigned keyring_format(const struct keyring *keyring);

/* Each is false only if OpenSSL fails, and then its output is undefined. A token is secret, and a
 * mark is not. */
MUST_CHECK bool generation_token(struct token *token, const struct generation *generation);
MUST_CHECK bool generation_mark(struct mark *mark, const struct generation *generation);
MUST_CHECK bool keyring_revision_mark(struct mark *mark, const struct keyring *keyring);

/* Compares the numbers and, in constant time, the keys. */
bool generation_equal(const struct generation *a, const struct generation *b);

/* Whether the marked generation or revision is the keyring's own, or one of its ancestors. The time
 * shows its place in the list, and nothing of the tokens. */
MUST_CHECK bool keyring_descends_from(const struct keyring *keyring, const struct mark *mark);

/* Each of these three makes the next revision, or gives VERDICT_OVER_LIMIT or VERDICT_FAILED, and
 * then the keyring is of no use. The first adds a generation. */
MUST_CHECK enum verdict keyring_rotate(struct keyring *keyring);

/* Adds a generation of format 2. Format 1 kept no record of removals, so all others are exposed. */
MUST_CHECK enum verdict keyring_upgrade(struct keyring *keyring);

/* Adds no generation. Only for format 2. */
MUST_CHECK enum verdict keyring_revise(struct keyring *keyring);

/* Notes that someone who knows all its generations has stopped being a member, at a time in
 * nanoseconds since 1970, or 0 if that is not known. Rotate afterwards to shut them out. */
void keyring_expose(struct keyring *keyring, uint64_t time);

/* Takes in the other's generations, which count as exposed, and its tokens. If the other has
 * rotated on its own, or in format 2 has come to other members on its own, it exposes all and
 * rotates, into the higher of the two formats. It fails as keyring_rotate() does, and with
 * VERDICT_DAMAGED if the other has fewer distinct tokens than it must, or so many that less than
 * half of LINEAGE_MAX would be left. */
MUST_CHECK enum verdict keyring_merge(struct keyring *keyring, const struct keyring *other);

/* Moves a generation other than the newest to the retired ones. VERDICT_OVER_LIMIT or
 * VERDICT_FAILED leave the keyring as it was. */
MUST_CHECK enum verdict keyring_retire(struct keyring *keyring, size_t index);

/* Moves a retired generation back. VERDICT_OVER_LIMIT leaves the keyring as it was. */
MUST_CHECK enum verdict keyring_restore(struct keyring *keyring, size_t retired_index);

/* Wipes all the retired generations, and keeps their tokens. */
void keyring_destroy_retired(struct keyring *keyring);

/* Each returns a member within the keyring, valid until one is removed, or NULL if there is
 * none. */
struct member *keyring_find_label(struct keyring *keyring, const char *label);
struct member *keyring_find_key(struct keyring *keyring, const uint8_t key_hash[HASH_SIZE]);

/* Wipes it and moves the later members down. It neither exposes nor rotates. */
void keyring_remove_member(struct keyring *keyring, struct member *member);
