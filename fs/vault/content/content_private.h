/* Shared by the content_*.c files. */
#pragma once

#include <errno.h>
#include <pthread.h>

#include "fs/vault/content/content.h"
#include "fs/vault/content/holes.h"
#include "fs/vault/content/layout.h"
#include "fs/vault/content/log/crash_log.h"
#include "fs/vault/content/log/dead_logs.h"

#define SPARE_CIPHERS 4

/* A longer write is made in several changes. */
#define CHUNK_BLOCKS ((size_t)256)

struct sealing;

/* Whether the header may be written under. Only content_keys.c looks inside. */
struct write_guard {
    /* The header that the file had when it was opened for writing, or that we made. */
    bool is_pinned;
    uint8_t pinned[HEADER_SIZE];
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
    uint64_t stored_size;          /* lock */
    int64_t validated_at;          /* lock */
    uint8_t header[HEADER_SIZE];   /* lock; not yet on the store while stored_size is 0 */
    struct holes holes;            /* lock */
    struct write_guard guard;      /* lock */
    struct known_tail *known_tail; /* lock; under the present keys, or NULL */
    /* Goes up under the exclusive lock, before anything that may alter what a read gives. */
    atomic_uint_fast64_t change_count;

    /* Set once a change needs the log. Taking it away takes logged_lock, and then lock. */
    struct logged_file *_Atomic logged;
    pthread_rwlock_t logged_lock;
    /* Whether it knows the keys, and of which epoch. */
    bool is_identified;        /* lock */
    uint64_t identified_epoch; /* lock */
    /* The bytes began in this object, and none is known to have reached the disk. */
    bool is_new;       /* lock */
    int64_t new_since; /* lock */
    /* The file was synced, or held other bytes, so a crash must not leave it damaged. */
    bool had_bytes; /* lock */
    atomic_int late_error;
    atomic_uint late_error_count;

    /* What the logs of dead mounts add, and the state of the backing file for which they do. */
    struct overlay replayed;        /* lock */
    uint64_t replayed_backing_size; /* lock */
    uint64_t replayed_change_time;  /* lock */
    uint64_t replayed_write_time;   /* lock */
    bool must_replay;               /* lock; the last attempt failed */
    int64_t searched_at;            /* lock */

    /* A lock of their own for the keys lets a writer seal blocks while another thread holds `lock`.
     * Changing has_keys, keys_epoch or keys takes both locks. */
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

/* content_tail.c. All need the exclusive lock. `last` is a last block as it is stored; to be
 * opened, it must be that of the file now. */
void content_remember_tail(struct content *content, struct block_run last, const uint8_t *plain);
int content_open_tail(struct content *content, struct block_cipher *cipher,
                      uint8_t plain[BLOCK_PLAIN_SIZE], struct block_run last);
void content_forget_tail(struct content *content);

/* content_write.c. All need the exclusive lock. */
int content_prepare_change(struct content *content);
int content_write_locked(struct content *content, const void *data, size_t size, uint64_t offset);
int content_truncate_locked(struct content *content, uint64_t size);

/* Clears the sparse flag if the last hole is gone. */
void content_note_filled(struct content *content, struct block_range range);

/* content_log.c. The first three need the lock, and the others the exclusive lock.
 * As backing_read(), from the start of a block, with what waits in a log. */
ssize_t content_read_stored(const struct content *content, uint8_t *stored, size_t size,
                            uint64_t index);
/* The first block from index on that is in a log and not in the backing file, or UINT64_MAX. */
uint64_t content_next_unstored(const struct content *content, uint64_t index);
/* The stored size, given that of the backing file. */
uint64_t content_meant_size(const struct content *content, uint64_t backing_size);

void content_join_log(struct content *content);
void content_leave_log(struct content *content);

/* From now on the file may be on the disk, or may be changed by others. */
void content_end_newness(struct content *content);

int content_rewrite(struct content *content, struct block_run run);
/* old_end is the last block as it is stored. The bytes of a run from block 0 have room for a
 * header in front of them. Some of its blocks may still be under way in the sealing. */
int content_grow(struct content *content, struct growth growth, struct block_run old_end,
                 struct sealing *sealing);
int content_shrink(struct content *content, struct block_run last);
int content_empty(struct content *content);
int content_begin_punching(struct content *content, struct block_range range);
int content_end_punching(struct content *content);
int content_secure_filled_holes(struct content *content);

/* content_store.c, for content_log.c. If the first fails, *torn is the block that it left half
 * written, or has the size 0. */
int content_store_blocks(struct content *content, struct block_run run, struct block_run *torn);
int content_store_growth(struct content *content, const struct growth *growth);
/* The same, a part at a time as the sealing goes on, for a file that has its header. */
int content_stream_growth(struct content *content, const struct growth *growth,
                          struct sealing *sealing);
int content_store_shrink(struct content *content, struct block_run last, bool *is_torn);
/* After a growth that failed. False if the store does not take the old end back. */
bool content_store_old_end(struct content *content, struct block_run last);

/* content_replay.c. The first four take any lock that they need. NULL if memory runs out. */
struct dead_logs *content_dead_logs(struct vault *vault);
/* Gives 1 or 0. */
int content_has_crash_records(struct vault *vault, int fd, const struct stat *status);
/* After damage was met: whether a mount that has died since left a cure. */
bool content_find_new_crash(struct content *content);
/* Stores what the file was being read through. Gives 1 if that changed it. */
int content_mend(struct content *content);

/* These need the exclusive lock. */
int content_mend_locked(struct content *content);
int content_replay(struct content *content);
void content_replay_if_changed(struct content *content, const struct stat *status);
void content_forget_replay(struct content *content);
