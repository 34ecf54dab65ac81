/* The bytes of pcafs.vault: a small head, then each member's sealed public key. Opening a vault
 * takes only the head. See docs/format.md.
 *
 * Keys are handled in constant time. The time does depend on sizes, counts and which slot opens.
 * Outputs must not overlap inputs. */
#pragma once

#include "crypto/base/must_check.h"
#include "crypto/format/keyring.h"
#include "crypto/format/slot.h"

#define VAULT_FILE_MAGIC "PCAFSVLT"
#define VAULT_FILE_FIXED_SIZE ((size_t)44)
#define VAULT_HEAD_MAX ((size_t)4 << 20)
#define SEALED_KEY_MAX ((size_t)2 << 20)

struct vault_entry {
    unsigned kind;
    const uint8_t *slot;
    uint64_t key_offset;
    size_t key_size;
    const uint8_t *key_digest;
};

/* It points into the head's bytes. Nothing in it is authenticated. */
struct vault_file {
    const uint8_t *head;
    size_t head_size;
    size_t clear_size;
    /* Of the whole file. */
    uint64_t size;
    unsigned format;
    const uint8_t *vault_id;
    unsigned name_limit;
    uint32_t generation;
    size_t member_count;
    struct vault_entry entries[MEMBER_MAX];
};

/* Reads the size of the head from the first VAULT_FILE_FIXED_SIZE bytes, or as many as there are.
 * On VERDICT_OK it is at most VAULT_HEAD_MAX, and otherwise undefined. */
MUST_CHECK enum verdict vault_file_head_size(size_t *head_size, const uint8_t *bytes, size_t size);

/* Checks the head's checksum, form and limits, which needs no key. bytes may go on past the head,
 * and must outlive *file. After a failure *file is undefined. */
MUST_CHECK enum verdict vault_file_parse(struct vault_file *file, const uint8_t *bytes,
                                         size_t size);

/* Checks sealed_key, the entry's key_size bytes from key_offset, against their digest. That finds
 * damage but not forgery. */
MUST_CHECK enum verdict vault_entry_check_key(const struct vault_entry *entry,
                                              const uint8_t *sealed_key);

/* Points seeds at the sealed seeds of the passphrase members, within the head, and returns their
 * number. */
size_t vault_file_sealed_seeds(const struct vault_file *file,
                               const struct sealed_seed *seeds[MEMBER_MAX]);

/* Whether the head was written with this as its newest generation's secret. False also if OpenSSL
 * fails. */
MUST_CHECK bool vault_file_is_of_generation(const struct vault_file *file,
                                            const uint8_t secret[GENERATION_SECRET_SIZE]);

/* Finds the identity's slot, and writes the file key in it, which the caller wipes.
 * VERDICT_WRONG_KEY if there is none. After a failure file_key is zeroed or untouched. */
MUST_CHECK enum verdict vault_file_find_key(uint8_t file_key[SLOT_KEY_SIZE],
                                            const struct vault_file *file,
                                            const struct identity *identity);

/* Authenticates the head, and fills an empty keyring with all but the public keys. After a failure
 * the keyring is only good for keyring_free(). */
MUST_CHECK enum verdict vault_file_open(struct keyring *keyring, const struct vault_file *file,
                                        const uint8_t file_key[SLOT_KEY_SIZE]);

/* Authenticates the entry's key_size bytes of sealed_key, and gives a member of that keyring its
 * public key. VERDICT_NEWER for a member of unknown kind. After a failure the member may own a key
 * that must not be used. */
MUST_CHECK enum verdict vault_file_open_key(struct member *member, const struct vault_entry *entry,
                                            const uint8_t *sealed_key,
                                            const uint8_t file_key[SLOT_KEY_SIZE]);

/* Returns a whole file of *size bytes, under a fresh file key, for free(). Each member needs its
 * public key. NULL if one of those is unusable, or memory or OpenSSL fails. */
uint8_t *vault_file_seal(size_t *size, const struct keyring *keyring);
