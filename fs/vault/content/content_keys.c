/* A file's header, and the keys and ciphers that come from it. */
#include "fs/vault/content/content_private.h"

#include <string.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"
#include "fs/store/file_lock.h"
#include "fs/vault/content/content_draft.h"

struct borrowed_cipher content_borrow_cipher(struct content *content)
{
    pthread_mutex_lock(&content->keys_lock);
    struct borrowed_cipher borrowed = {.epoch = content->keys_epoch};
    if (content->spare_count > 0)
        borrowed.cipher = content->spares[--content->spare_count];
    else if (content->has_keys)
        borrowed.cipher = block_cipher_new(&content->keys);
    pthread_mutex_unlock(&content->keys_lock);
    return borrowed;
}

void content_return_cipher(struct content *content, struct borrowed_cipher borrowed)
{
    pthread_mutex_lock(&content->keys_lock);
    if (borrowed.cipher && borrowed.epoch == content->keys_epoch &&
        content->spare_count < SPARE_CIPHERS)
        content->spares[content->spare_count++] = borrowed.cipher;
    else
        block_cipher_free(borrowed.cipher);
    pthread_mutex_unlock(&content->keys_lock);
}

void content_drop_keys(struct content *content)
{
    content->change_count++;
    content_forget_tail(content);
    pthread_mutex_lock(&content->keys_lock);
    while (content->spare_count > 0)
        block_cipher_free(content->spares[--content->spare_count]);
    secret_wipe(&content->keys, sizeof content->keys);
    content->has_keys = false;
    content->keys_epoch++;
    pthread_mutex_unlock(&content->keys_lock);
}

bool content_is_sparse(const struct content *content)
{
    return header_flags(content->header) & HEADER_FLAG_SPARSE;
}

/* content->keys may be written without keys_lock while has_keys is false: nobody reads it then. */
static int publish_keys(struct content *content, int result)
{
    if (result < 0) {
        secret_wipe(&content->keys, sizeof content->keys);
        return result;
    }
    content->guard.is_judged = false;
    content->holes.count = 0;
    content->holes.unknown = content_is_sparse(content) || content->settings.shared;
    pthread_mutex_lock(&content->keys_lock);
    content->has_keys = true;
    pthread_mutex_unlock(&content->keys_lock);
    return 0;
}

static int read_header(const struct content *content, uint8_t header[HEADER_SIZE])
{
    if (content->settings.header) {
        memcpy(header, content->settings.header, HEADER_SIZE);
        return 0;
    }
    ssize_t size = backing_read(content->fd, header, HEADER_SIZE, 0);
    if (size < 0)
        return (int)size;
    return (size_t)size == HEADER_SIZE ? 0 : CONTENT_BAD_HEADER;
}

/* Checks the mutable part of a header whose keys we have, by making it again. */
static bool is_authentic(const struct content *content, const uint8_t header[HEADER_SIZE])
{
    uint8_t expected[HEADER_SIZE];
    memcpy(expected, header, sizeof expected);
    return (header_flags(header) & ~HEADER_FLAG_SPARSE) == 0 &&
           vault_change_header_flags(content->settings.vault, expected, header_flags(header),
                                     &content->keys) == 0 &&
           secret_equal(expected, header, sizeof expected);
}

static int find_keys(struct content *content)
{
    struct kept_keys *kept = content->settings.kept_keys;
    if (kept && kept_keys_find(kept, content->header, &content->keys))
        return is_authentic(content, content->header) ? 0 : CONTENT_BAD_HEADER;
    int result = vault_open_header(content->settings.vault, content->header, &content->keys);
    return result == -EIO ? CONTENT_BAD_HEADER : result;
}

int content_open_keys(struct content *content)
{
    int result = read_header(content, content->header);
    return publish_keys(content, result < 0 ? result : find_keys(content));
}

static void pin(struct write_guard *guard, const uint8_t header[HEADER_SIZE])
{
    *guard = (struct write_guard){.is_pinned = true};
    memcpy(guard->pinned, header, HEADER_SIZE);
}

int content_pin_header(struct content *content)
{
    uint8_t header[HEADER_SIZE] = {0};
    pthread_rwlock_wrlock(&content->lock);
    int result = 0;
    if (content->has_keys)
        memcpy(header, content->header, sizeof header);
    else if (content->stored_size > 0)
        result = read_header(content, header);
    pin(&content->guard, header);
    pthread_rwlock_unlock(&content->lock);
    return result == CONTENT_BAD_HEADER ? 0 : result;
}

/* Mounts with -o shared write one file together, under the header of whichever came first. Only
 * format 2 shows whose it is. In format 1 all that can be asked is that the other is still there.
 */
static bool is_of_sharing_mount(const struct content *content)
{
    return content->settings.shared && (header_is_members(content->header) ||
                                        file_is_locked_by_another(content->fd, LOCK_BYTE_WRITER));
}

static bool was_put_there(struct content *content)
{
    struct write_guard *guard = &content->guard;
    if (!guard->is_pinned || is_of_sharing_mount(content))
        pin(guard, content->header);
    return !header_is_of_same_file(content->header, guard->pinned);
}

/* Why the header must not be written under, or NULL. A write key writes only under headers that it
 * made, since it can open no others. */
static const char *find_exposure(struct content *content)
{
    struct vault *vault = content->settings.vault;
    if (!vault_can_read(vault))
        return NULL;
    int exposure = vault_header_exposure(vault, content->header);
    if (exposure < 0)
        return "its key generation has been retired";
    if (vault_format(vault) > 1 && header_version(content->header) == 1)
        return "it is from before the upgrade, and others may know its keys";
    if (exposure > 0)
        return "a former member may know its keys";
    if (vault_format(vault) > 1 && !header_is_members(content->header))
        return "a write key made it";
    return was_put_there(content) ? "someone else replaced its header while it was open" : NULL;
}

/* An exposure is never taken back, so the file holds still while it is copied. */
static bool is_exposed(struct content *content)
{
    struct write_guard *guard = &content->guard;
    uint64_t epoch = vault_epoch(content->settings.vault);
    if (!guard->is_judged || (!guard->exposure && guard->epoch != epoch)) {
        guard->exposure = find_exposure(content);
        guard->epoch = epoch;
        guard->is_judged = true;
    }
    return guard->exposure != NULL;
}

const char *content_describe_exposure(struct content *content)
{
    pthread_rwlock_rdlock(&content->lock);
    const char *exposure = content->guard.exposure;
    pthread_rwlock_unlock(&content->lock);
    return exposure ? exposure : "others may know its keys";
}

typedef int header_maker(struct vault *vault, uint8_t header[HEADER_SIZE], struct file_keys *keys);

static int make_keys(struct content *content, header_maker *make_header)
{
    struct kept_keys *kept = content->settings.kept_keys;
    uint64_t epoch = vault_epoch(content->settings.vault);
    int result = make_header(content->settings.vault, content->header, &content->keys);
    if (result == 0 && kept && !kept_keys_add(kept, content->header, &content->keys))
        result = -ENOMEM;
    if (publish_keys(content, result) < 0)
        return result;
    pin(&content->guard, content->header);
    /* Only a later vault file can expose it. */
    content->guard.is_judged = true;
    content->guard.epoch = epoch;
    return 0;
}

/* In format 2, a vault file that is missing or damaged may hide a removal. */
static int check_vault(struct vault *vault)
{
    int result = vault_refresh(vault);
    bool may_go_on =
        vault_is_writable(vault) && (vault_format(vault) == 1 || !vault_can_read(vault));
    return may_go_on ? 0 : result;
}

int content_open_or_make_keys(struct content *content)
{
    bool is_empty = content->stored_size == 0;
    if (is_empty && !content->has_keys)
        return make_keys(content, vault_new_header);
    int result = check_vault(content->settings.vault);
    if (result == 0 && !content->has_keys)
        result = content_open_keys(content);
    if (result < 0 || !is_exposed(content))
        return result;
    if (!is_empty)
        return CONTENT_EXPOSED;
    content_drop_keys(content);
    return make_keys(content, vault_new_header);
}

/* The first change looks at the vault file, and makes other keys if these are exposed by then. */
void content_prepare_keys(struct content *content)
{
    pthread_rwlock_wrlock(&content->lock);
    if (content->stored_size == 0 && !content->has_keys)
        (void)make_keys(content, vault_prepare_header);
    pthread_rwlock_unlock(&content->lock);
}

void content_take_keys(struct content *content, const struct content *draft)
{
    content_drop_keys(content);
    memcpy(content->header, draft->header, HEADER_SIZE);
    pin(&content->guard, content->header);
    if (!draft->has_keys)
        return;
    content->keys = draft->keys;
    (void)publish_keys(content, 0);
    if (!content->settings.shared)
        content->holes = draft->holes;
}

int content_check_header(struct content *content)
{
    uint8_t header[HEADER_SIZE];
    int result = read_header(content, header);
    if (result < 0 && result != CONTENT_BAD_HEADER)
        return result;
    if (result == 0 && memcmp(header, content->header, sizeof header) == 0)
        return 0;
    if (result == 0 && header_is_of_same_file(header, content->header) &&
        is_authentic(content, header)) {
        memcpy(content->header, header, sizeof header);
        content->holes.unknown = true;
    } else {
        content_drop_keys(content);
    }
    return 0;
}

int content_set_sparse(struct content *content, bool sparse)
{
    if (content_is_sparse(content) == sparse)
        return 0;
    uint8_t header[HEADER_SIZE];
    memcpy(header, content->header, sizeof header);
    int result = vault_change_header_flags(content->settings.vault, header,
                                           sparse ? HEADER_FLAG_SPARSE : 0, &content->keys);
    size_t written = 0;
    if (result == 0 && content->stored_size > 0)
        result = backing_write(content->fd, header, HEADER_MUTABLE_SIZE, 0, &written);
    /* A half-written MAC would make the whole file unreadable, so the old bytes are put back. */
    if (result < 0 && written > 0)
        (void)backing_write(content->fd, content->header, written, 0, NULL);
    if (result == 0)
        memcpy(content->header, header, HEADER_MUTABLE_SIZE);
    return result;
}
