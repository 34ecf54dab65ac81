#include "fs/vault/keys/opened_headers.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "crypto/base/bytes.h"
#include "crypto/base/secret.h"

struct opened_headers {
    pthread_mutex_t lock;
    size_t added_count;
    /* Spares the search from reading every header. 0 in a place that is free. */
    uint64_t tags[OPENED_HEADERS_MAX];
    uint8_t headers[OPENED_HEADERS_MAX][HEADER_SIZE];
    /* Apart from the rest, since there is little locked memory. */
    struct file_keys *keys;
};

/* A header ends in its C2, which is as good as any hash. */
static uint64_t tag_of(const uint8_t header[HEADER_SIZE])
{
    return load_le64(header + HEADER_SIZE - sizeof(uint64_t)) | 1;
}

struct opened_headers *opened_headers_new(void)
{
    struct opened_headers *opened = calloc(1, sizeof *opened);
    if (opened)
        opened->keys = secret_alloc(OPENED_HEADERS_MAX * sizeof *opened->keys);
    if (!opened || !opened->keys) {
        free(opened);
        return NULL;
    }
    pthread_mutex_init(&opened->lock, NULL);
    return opened;
}

void opened_headers_free(struct opened_headers *opened)
{
    if (!opened)
        return;
    pthread_mutex_destroy(&opened->lock);
    secret_free(opened->keys);
    free(opened);
}

void opened_headers_add(struct opened_headers *opened, const uint8_t header[HEADER_SIZE],
                        const struct file_keys *keys)
{
    pthread_mutex_lock(&opened->lock);
    size_t place = opened->added_count++ % OPENED_HEADERS_MAX;
    opened->tags[place] = tag_of(header);
    memcpy(opened->headers[place], header, HEADER_SIZE);
    opened->keys[place] = *keys;
    pthread_mutex_unlock(&opened->lock);
}

bool opened_headers_take(struct opened_headers *opened, const uint8_t header[HEADER_SIZE],
                         struct file_keys *keys)
{
    uint64_t tag = tag_of(header);
    size_t place = 0;
    pthread_mutex_lock(&opened->lock);
    while (place < OPENED_HEADERS_MAX &&
           (opened->tags[place] != tag || memcmp(opened->headers[place], header, HEADER_SIZE) != 0))
        place++;
    bool is_found = place < OPENED_HEADERS_MAX;
    if (is_found) {
        *keys = opened->keys[place];
        secret_wipe(&opened->keys[place], sizeof *keys);
        opened->tags[place] = 0;
    }
    pthread_mutex_unlock(&opened->lock);
    return is_found;
}

void opened_headers_clear(struct opened_headers *opened)
{
    pthread_mutex_lock(&opened->lock);
    memset(opened->tags, 0, sizeof opened->tags);
    secret_wipe(opened->keys, OPENED_HEADERS_MAX * sizeof *opened->keys);
    pthread_mutex_unlock(&opened->lock);
}
