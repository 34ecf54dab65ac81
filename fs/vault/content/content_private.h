/* Shared by the content_*.c files. */
#pragma once

#include <errno.h>
#include <pthread.h>

#include "fs/vault/content/content.h"
#include "fs/vault/content/holes.h"
#include "fs/vault/content/layout.h"

#define SPARE_CIPHERS 4

/* Whether the header may be written under. Only content_keys.c looks inside. */
struct write_guard {
    /* The header that the file had when it was opened for writing, or that we made. */
    bool is_pinned;
    struct header_digest pinned;
    /* The answer for the present keys, as of this vault_epoch(): why not, or NULL. */
    bool is_judged;
    uint64_t epoch;
    const char *exposure;
};

struct content {
    struct content_settings settings;
    int fd;

    /* Shared for reading blocks, exclusive for all else. */
    pthread_rwlock_t lock;
    uint64_t stored_size;        /* lock */
    int64_t validated_at;        /* lock */
    uint8_t header[HEADER_SIZE]; /* lock; not yet on the store while stored_size is 0 */
    struct holes holes;          /* lock */
    struct write_guard guard;    /* lock */

    /* Lets a writer seal blocks while another holds lock. Changing the first three takes both. */
    pthread_mutex_t keys_lock;
    bool has_keys;
    uint64_t keys_epoch;
    struct file_keys keys;
    size_t spare_count;                         /* keys_lock */
    struct block_cipher *spares[SPARE_CIPHERS]; /* keys_lock */
};

struct borrowed_cipher {
    struct block_cipher *cipher;
    uint64_t epoch;
};

/* content_keys.c. Borrowing needs no lock, and gives a NULL cipher if there are no keys. */
struct borrowed_cipher content_borrow_cipher(struct content *content);
void content_return_cipher(struct content *content, struct borrowed_cipher borrowed);

/* These need the exclusive lock. */
void content_drop_keys(struct content *content);
int content_open_keys(struct content *content);
/* Call it before every change. It also gives -EROFS and CONTENT_EXPOSED. */
int content_open_or_make_keys(struct content *content);
void content_take_keys(struct content *content, const struct content *draft);
int content_check_header(struct content *content);
int content_set_sparse(struct content *content, bool sparse);

bool content_is_sparse(const struct content *content);

/* content.c. After a successful begin, the size is current and the lock is held until the end. */
enum content_access {
    CONTENT_READ,   /* keys are loaded unless the file is empty */
    CONTENT_CHANGE, /* keys may be missing */
};
int content_begin(struct content *content, enum content_access access);
void content_end(struct content *content);

/* content_read.c. Reads one block, which must exist, at its present length. Needs the lock. */
int content_read_block(struct content *content, struct block_cipher *cipher,
                       uint8_t plain[BLOCK_PLAIN_SIZE], uint64_t index);
bool is_all_zero(const uint8_t *bytes, size_t size);

/* content_write.c. Both need the exclusive lock. */
int content_write_locked(struct content *content, const void *data, size_t size, uint64_t offset);
int content_truncate_locked(struct content *content, uint64_t size);

/* Clears the sparse flag if the last hole is gone. */
void content_note_filled(struct content *content, struct block_range range);
