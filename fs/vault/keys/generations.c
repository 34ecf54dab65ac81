#include "fs/vault/keys/generations.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"
#include "fs/vault/keys/opened_headers.h"
#include "fs/vault/keys/x25519_cache.h"

/* Room to follow later vault files, after older generations have been retired. */
#define ENTRY_MAX ((size_t)2 * GENERATION_MAX)

enum trust {
    /* Its keys are wiped. Its place is not used again, since caches know it by its address. */
    ENTRY_DROPPED,
    ENTRY_REFUSED,
    ENTRY_TRUSTED,
};

struct entry {
    struct generation generation;
    enum trust trust;
    /* Set once, under expansion_lock. */
    struct identity *_Atomic identity;
};

/* A public key has a megabyte, so only the newest is kept. One that has been replaced lives until
 * its last user is done. */
struct writer {
    atomic_uint references;
    const struct entry *entry;
    struct public_key *public_key;
};

struct generations {
    /* Held for reading while an entry is used, and for writing while entries change. Taken before
     * all the other locks. A number and a format never change, so they can be read without it. */
    pthread_rwlock_t entries_lock;
    struct entry entries[ENTRY_MAX];
    atomic_size_t count;
    size_t count_at_start;
    struct entry *_Atomic newest;
    atomic_bool is_suspect;
    bool write_only;

    /* One expansion at a time bounds the memory. Taken before lock. */
    pthread_mutex_t expansion_lock;

    /* Held only to take a reference to the writer, or to replace it. */
    pthread_mutex_t lock;
    struct writer *writer;

    struct x25519_cache *agreements;
    struct opened_headers *opened;
};

static struct generations *generations_new(bool write_only)
{
    struct generations *set = secret_alloc(sizeof *set);
    if (!set)
        return NULL;
    set->agreements = x25519_cache_new(!write_only);
    set->opened = opened_headers_new();
    if (!set->agreements || !set->opened) {
        x25519_cache_free(set->agreements);
        opened_headers_free(set->opened);
        secret_free(set);
        return NULL;
    }
    set->write_only = write_only;
    /* A steady stream of readers must not keep a removal from taking effect. */
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&set->entries_lock, &attributes);
    pthread_rwlockattr_destroy(&attributes);
    pthread_mutex_init(&set->expansion_lock, NULL);
    pthread_mutex_init(&set->lock, NULL);
    return set;
}

static void writer_release(struct writer *writer)
{
    if (writer && atomic_fetch_sub(&writer->references, 1) == 1) {
        public_key_free(writer->public_key);
        free(writer);
    }
}

/* With one reference, and room for the key. */
static struct writer *writer_new(const struct entry *entry)
{
    struct writer *writer = malloc(sizeof *writer);
    if (!writer)
        return NULL;
    *writer = (struct writer){.references = 1, .entry = entry, .public_key = public_key_new()};
    if (writer->public_key)
        return writer;
    writer_release(writer);
    return NULL;
}

struct generations *generations_of_keyring(const struct keyring *keyring)
{
    struct generations *set = generations_new(false);
    if (!set)
        return NULL;
    for (size_t i = 0; i < keyring->generation_count; i++) {
        set->entries[i].generation = keyring->generations[i];
        set->entries[i].trust = ENTRY_TRUSTED;
    }
    set->count = set->count_at_start = keyring->generation_count;
    set->newest = &set->entries[keyring->generation_count - 1];
    return set;
}

struct generations *generations_of_write_key(const struct write_key *key, unsigned format)
{
    struct generations *set = generations_new(true);
    if (!set)
        return NULL;
    struct entry *entry = &set->entries[0];
    entry->trust = ENTRY_TRUSTED;
    entry->generation.format = (uint8_t)format;
    entry->generation.number = load_le32(key->generation);
    memcpy(entry->generation.secret, key->generation_secret, GENERATION_SECRET_SIZE);
    set->count = set->count_at_start = 1;
    set->newest = entry;
    set->writer = writer_new(entry);
    if (!set->writer) {
        generations_free(set);
        return NULL;
    }
    memcpy(set->writer->public_key, &key->public_key, sizeof key->public_key);
    return set;
}

void generations_free(struct generations *set)
{
    if (!set)
        return;
    for (size_t i = 0; i < set->count; i++)
        identity_free(set->entries[i].identity);
    writer_release(set->writer);
    x25519_cache_free(set->agreements);
    opened_headers_free(set->opened);
    pthread_rwlock_destroy(&set->entries_lock);
    pthread_mutex_destroy(&set->expansion_lock);
    pthread_mutex_destroy(&set->lock);
    secret_free(set);
}

/* Searches the first limit entries, and returns limit if it is not among them. */
static size_t index_of(const struct generations *set, size_t limit,
                       const struct generation *generation)
{
    size_t index = 0;
    while (index < limit && (set->entries[index].trust == ENTRY_DROPPED ||
                             !generation_equal(&set->entries[index].generation, generation)))
        index++;
    return index;
}

static struct entry *add_entry(struct generations *set, const struct generation *generation)
{
    struct entry *entry = &set->entries[set->count];
    entry->generation = *generation;
    entry->trust = ENTRY_REFUSED;
    set->count++;
    return entry;
}

static void drop_entry(struct generations *set, struct entry *entry)
{
    identity_free(entry->identity);
    entry->identity = NULL;
    secret_wipe(entry->generation.seed, SEED_SIZE);
    secret_wipe(entry->generation.secret, GENERATION_SECRET_SIZE);
    x25519_cache_forget(set->agreements, &entry->generation);
    opened_headers_clear(set->opened);
    entry->trust = ENTRY_DROPPED;
}

/* NULL if there is no room. */
static struct entry *trust_entry(struct generations *set, const struct generation *generation)
{
    size_t index = index_of(set, set->count, generation);
    if (index < set->count && set->entries[index].generation.format != generation->format) {
        drop_entry(set, &set->entries[index]);
        index = set->count;
    }
    if (index == ENTRY_MAX)
        return NULL;
    struct entry *entry = index < set->count ? &set->entries[index] : add_entry(set, generation);
    entry->generation.exposed = generation->exposed;
    entry->trust = ENTRY_TRUSTED;
    return entry;
}

bool generations_follow(struct generations *set, const struct keyring *keyring)
{
    pthread_rwlock_wrlock(&set->entries_lock);
    for (size_t i = 0; i < set->count; i++)
        if (set->entries[i].trust == ENTRY_TRUSTED)
            set->entries[i].trust = ENTRY_REFUSED;
    struct entry *entry = NULL;
    for (size_t i = 0; i < keyring->generation_count; i++)
        entry = trust_entry(set, &keyring->generations[i]);
    if (entry)
        set->newest = entry;
    for (size_t i = 0; entry && i < set->count; i++)
        if (set->entries[i].trust == ENTRY_REFUSED)
            drop_entry(set, &set->entries[i]);
    pthread_rwlock_unlock(&set->entries_lock);
    return entry != NULL;
}

void generations_add_refused(struct generations *set, const struct keyring *keyring)
{
    pthread_rwlock_wrlock(&set->entries_lock);
    /* Forgeries must leave room for the vault file that ends the refusal. */
    for (size_t i = 0; i < keyring->generation_count && set->count < GENERATION_MAX; i++)
        if (index_of(set, set->count, &keyring->generations[i]) == set->count)
            (void)add_entry(set, &keyring->generations[i]);
    pthread_rwlock_unlock(&set->entries_lock);
}

void generations_set_suspect(struct generations *set, bool is_suspect)
{
    set->is_suspect = is_suspect;
}

bool generations_are_suspect(const struct generations *set)
{
    return set->is_suspect;
}

const struct generation *generations_newest(const struct generations *set)
{
    const struct entry *newest = set->newest;
    return &newest->generation;
}

uint32_t generations_newest_number(const struct generations *set)
{
    return generations_newest(set)->number;
}

unsigned generations_format(const struct generations *set)
{
    return generations_newest(set)->format;
}

bool generations_have_format_1(struct generations *set)
{
    bool found = false;
    pthread_rwlock_rdlock(&set->entries_lock);
    for (size_t i = 0; !found && i < set->count; i++)
        found = set->entries[i].trust == ENTRY_TRUSTED && set->entries[i].generation.format == 1;
    pthread_rwlock_unlock(&set->entries_lock);
    return found;
}

/* The newest is all that there is to write under, so it counts as exposed only after a rotation. */
static bool is_exposed(const struct generations *set, const struct entry *entry)
{
    return entry->generation.exposed && entry != set->newest;
}

static void copy_entry(const struct generations *set, const struct entry *entry,
                       struct generation *copy)
{
    *copy = entry->generation;
    copy->exposed = is_exposed(set, entry) || set->is_suspect;
}

void generations_copy_newest(struct generations *set, struct generation *copy)
{
    pthread_rwlock_rdlock(&set->entries_lock);
    copy_entry(set, set->newest, copy);
    pthread_rwlock_unlock(&set->entries_lock);
}

size_t generations_copy(struct generations *set, uint32_t number,
                        struct generation copies[SAME_NUMBER_MAX])
{
    size_t count = 0;
    pthread_rwlock_rdlock(&set->entries_lock);
    for (size_t i = set->count; count < SAME_NUMBER_MAX && i-- > 0;)
        if (set->entries[i].trust == ENTRY_TRUSTED && set->entries[i].generation.number == number)
            copy_entry(set, &set->entries[i], &copies[count++]);
    pthread_rwlock_unlock(&set->entries_lock);
    return count;
}

bool generations_was_old_at_start(const struct generations *set,
                                  const struct generation *generation)
{
    size_t old_count = set->count_at_start - 1;
    return index_of(set, old_count, generation) < old_count;
}

static struct writer *current_writer(struct generations *set)
{
    pthread_mutex_lock(&set->lock);
    struct writer *writer = set->writer && set->writer->entry == set->newest ? set->writer : NULL;
    if (writer)
        writer->references++;
    pthread_mutex_unlock(&set->lock);
    return writer;
}

/* Under expansion_lock. */
static struct writer *expand_writer(struct generations *set)
{
    struct entry *entry = set->newest;
    struct writer *writer = writer_new(entry);
    struct identity *identity =
        writer ? identity_expand(entry->generation.seed, writer->public_key) : NULL;
    if (!identity) {
        writer_release(writer);
        return NULL;
    }
    if (entry->identity)
        identity_free(identity);
    else
        entry->identity = identity;
    writer->references++;
    pthread_mutex_lock(&set->lock);
    struct writer *replaced = set->writer;
    set->writer = writer;
    pthread_mutex_unlock(&set->lock);
    writer_release(replaced);
    return writer;
}

static struct writer *writer_acquire(struct generations *set)
{
    struct writer *writer = current_writer(set);
    if (writer)
        return writer;
    pthread_mutex_lock(&set->expansion_lock);
    writer = current_writer(set);
    if (!writer)
        writer = expand_writer(set);
    pthread_mutex_unlock(&set->expansion_lock);
    return writer;
}

bool generations_prepare(struct generations *set)
{
    pthread_rwlock_rdlock(&set->entries_lock);
    struct writer *writer = writer_acquire(set);
    pthread_rwlock_unlock(&set->entries_lock);
    bool ready = writer != NULL;
    writer_release(writer);
    return ready;
}

static struct header_secrets secrets_of(const struct generations *set, const struct entry *entry)
{
    const struct generation *generation = &entry->generation;
    return (struct header_secrets){.version = generation->format,
                                   .generation = generation->number,
                                   .secret = generation->secret,
                                   .seed = set->write_only ? NULL : generation->seed};
}

static int new_header(struct generations *set, uint8_t header[HEADER_SIZE], struct file_keys *keys)
{
    struct writer *writer = writer_acquire(set);
    if (!writer)
        return -ENOMEM;
    const struct generation *generation = &writer->entry->generation;
    struct header_secrets secrets = secrets_of(set, writer->entry);
    struct agreement agreement;
    bool ok = agreement_for_writing(set->agreements, &agreement, generation, writer->public_key) &&
              header_make(header, keys, &secrets, &agreement, writer->public_key);
    secret_wipe(&agreement, sizeof agreement);
    writer_release(writer);
    return ok ? 0 : -ENOMEM;
}

static int error_of(enum verdict verdict)
{
    if (verdict == VERDICT_NEWER)
        return -EPROTONOSUPPORT;
    return verdict == VERDICT_FAILED ? -ENOMEM : -EIO;
}

/* Finds the generation of a header. Several can share a number, and the MAC tells which it is. If
 * there is none, it returns NULL and sets *error. */
static struct entry *authenticate(struct generations *set, struct header_digest *digest,
                                  const uint8_t header[HEADER_SIZE], int *error)
{
    enum verdict verdict = header_digest(digest, header);
    *error = verdict == VERDICT_OK ? -ENOKEY : error_of(verdict);
    if (verdict != VERDICT_OK)
        return NULL;
    uint32_t number = header_generation(header);
    for (size_t i = set->count; i-- > 0;) {
        struct entry *entry = &set->entries[i];
        if (entry->generation.number != number || entry->trust == ENTRY_DROPPED)
            continue;
        struct header_secrets secrets = secrets_of(set, entry);
        verdict = header_authenticate(header, digest, &secrets);
        if (verdict == VERDICT_OK)
            return entry;
        *error = error_of(verdict);
        if (verdict != VERDICT_WRONG_KEY)
            break;
    }
    return NULL;
}

static const struct identity *identity_of(struct generations *set, struct entry *entry)
{
    if (!entry->identity) {
        pthread_mutex_lock(&set->expansion_lock);
        if (!entry->identity)
            entry->identity = identity_expand(entry->generation.seed, NULL);
        pthread_mutex_unlock(&set->expansion_lock);
    }
    return entry->identity;
}

static int open_header(struct generations *set, const uint8_t header[HEADER_SIZE],
                       struct file_keys *keys)
{
    if (opened_headers_take(set->opened, header, keys))
        return 0;
    struct header_digest digest;
    int error;
    struct entry *entry = authenticate(set, &digest, header, &error);
    if (!entry)
        return error;
    const struct identity *identity = identity_of(set, entry);
    if (!identity)
        return -ENOMEM;
    struct header_secrets secrets = secrets_of(set, entry);
    struct agreement agreement;
    bool ok = agreement_for_reading(set->agreements, &agreement, &entry->generation, identity,
                                    header_capsule(header)) &&
              header_open(keys, header, &digest, &secrets, &agreement, identity);
    secret_wipe(&agreement, sizeof agreement);
    return ok ? 0 : -EIO;
}

static int set_header_flags(struct generations *set, uint8_t header[HEADER_SIZE], unsigned flags,
                            const struct file_keys *keys)
{
    struct header_digest digest;
    int error;
    const struct entry *entry = authenticate(set, &digest, header, &error);
    if (!entry)
        return error;
    struct header_secrets secrets = secrets_of(set, entry);
    return header_set_flags(header, flags, &digest, &secrets, keys) ? 0 : -ENOMEM;
}

static int header_exposure(struct generations *set, const uint8_t header[HEADER_SIZE])
{
    struct header_digest digest;
    int error;
    const struct entry *entry = authenticate(set, &digest, header, &error);
    if (!entry)
        return error;
    return entry->trust == ENTRY_TRUSTED ? is_exposed(set, entry) : -ENOKEY;
}

int generations_new_header(struct generations *set, uint8_t header[HEADER_SIZE],
                           struct file_keys *keys)
{
    pthread_rwlock_rdlock(&set->entries_lock);
    int result = new_header(set, header, keys);
    pthread_rwlock_unlock(&set->entries_lock);
    return result;
}

int generations_open_header(struct generations *set, const uint8_t header[HEADER_SIZE],
                            struct file_keys *keys)
{
    pthread_rwlock_rdlock(&set->entries_lock);
    int result = open_header(set, header, keys);
    pthread_rwlock_unlock(&set->entries_lock);
    return result;
}

void generations_open_header_ahead(struct generations *set, const uint8_t header[HEADER_SIZE])
{
    struct file_keys keys;
    pthread_rwlock_rdlock(&set->entries_lock);
    if (open_header(set, header, &keys) == 0)
        opened_headers_add(set->opened, header, &keys);
    pthread_rwlock_unlock(&set->entries_lock);
    secret_wipe(&keys, sizeof keys);
}

int generations_verify_header(struct generations *set, const uint8_t header[HEADER_SIZE])
{
    struct header_digest digest;
    int error;
    pthread_rwlock_rdlock(&set->entries_lock);
    bool is_authentic = authenticate(set, &digest, header, &error) != NULL;
    pthread_rwlock_unlock(&set->entries_lock);
    return is_authentic ? 0 : error;
}

int generations_set_header_flags(struct generations *set, uint8_t header[HEADER_SIZE],
                                 unsigned flags, const struct file_keys *keys)
{
    pthread_rwlock_rdlock(&set->entries_lock);
    int result = set_header_flags(set, header, flags, keys);
    pthread_rwlock_unlock(&set->entries_lock);
    return result;
}

int generations_header_exposure(struct generations *set, const uint8_t header[HEADER_SIZE])
{
    pthread_rwlock_rdlock(&set->entries_lock);
    int result = header_exposure(set, header);
    pthread_rwlock_unlock(&set->entries_lock);
    return result;
}
