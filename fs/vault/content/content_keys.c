/* A file's header, and the keys and ciphers that come from it. */
#include "fs/vault/content/content_private.h"

#include <string.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"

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

/* Checks the MAC of a header whose keys we have, by making it again. */
static bool is_authentic(const struct content *content, const uint8_t header[HEADER_SIZE])
{
    uint8_t expected[HEADER_SIZE];
    memcpy(expected, header, sizeof expected);
    return (header_flags(header) & ~HEADER_FLAG_SPARSE) == 0 &&
           vault_set_header_flags(content->settings.vault, expected, header_flags(header)) == 0 &&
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

int content_open_or_make_keys(struct content *content)
{
    if (content->has_keys)
        return 0;
    if (content->stored_size > 0)
        return content_open_keys(content);
    struct kept_keys *kept = content->settings.kept_keys;
    int result = vault_new_header(content->settings.vault, content->header, &content->keys);
    if (result == 0 && kept && !kept_keys_add(kept, content->header, &content->keys))
        result = -ENOMEM;
    return publish_keys(content, result);
}

int content_check_header(struct content *content)
{
    uint8_t header[HEADER_SIZE];
    int result = read_header(content, header);
    if (result < 0 && result != CONTENT_BAD_HEADER)
        return result;
    if (result == 0 && memcmp(header, content->header, sizeof header) == 0)
        return 0;
    if (result == 0 &&
        memcmp(header + HEADER_MUTABLE_SIZE, content->header + HEADER_MUTABLE_SIZE,
               HEADER_SIZE - HEADER_MUTABLE_SIZE) == 0 &&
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
    int result =
        vault_set_header_flags(content->settings.vault, header, sparse ? HEADER_FLAG_SPARSE : 0);
    size_t written = 0;
    if (result == 0 && content->stored_size > 0)
        result = backing_write(content->fd, header, HEADER_MUTABLE_SIZE, 0, &written);
    /* Half of a new MAC would lock away the whole file. */
    if (result < 0 && written > 0)
        (void)backing_write(content->fd, content->header, written, 0, NULL);
    if (result == 0)
        memcpy(content->header, header, HEADER_MUTABLE_SIZE);
    return result;
}
