/* The content of one stored file. There must be only one such object for a backing inode, and any
 * number of threads may use it. Offsets and sizes are plain. Errors are negative errnos. */
#pragma once

#include <errno.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/types.h>

#include "fs/vault/content/kept_keys.h"
#include "fs/vault/keys/vault.h"

/* Damage has errors of its own, for callers to name and then report as EIO. A header can also
 * give the other errors of vault_open_header(). */
#define CONTENT_BAD_BLOCK (-EBADMSG)
#define CONTENT_BAD_HEADER (-EKEYREJECTED)

/* What is wrong with the file, or NULL if the error is not about the file's own bytes. */
const char *content_describe_error(int error);

/* More would only wait for the store, which takes one write to a file at a time. */
#define CONTENT_POOL_THREADS_MAX 3U

struct content_settings {
    struct vault *vault;
    /* Other mounts write too: lock the backing file, and look at it afresh, in every call. */
    bool shared;
    /* Reading leaves the backing file's access time alone. */
    bool spares_access_time;
    /* Without one, blocks are rewritten in place, and a crash can tear them. */
    struct crash_log *log;
    /* If set, its threads share the work on large ranges. */
    struct thread_pool *pool;
    /* If set, the keys of new files are put here, and keys are looked for here. */
    struct kept_keys *kept_keys;
    /* For recovery: if set, this header stands in for the stored one. It must outlive the file. */
    const uint8_t *header;
};

struct content;

/* Takes over fd, also on failure. The header is opened when it is first needed, so that a file
 * with a damaged one can still be truncated to nothing. After a crash the file is read through the
 * log that was left, and mended before its first change. */
struct content *content_new(const struct content_settings *settings, int fd, uint64_t stored_size);

/* Wipes the keys and closes the descriptor. Accepts NULL. */
void content_free(struct content *content);

int content_fd(const struct content *content);
uint64_t content_size(struct content *content);

/* Notices what others have done to the backing file. */
int content_revalidate(struct content *content);

/* Carries on with another descriptor of the same file, under the old number. Leaves fd open. */
int content_switch_descriptor(struct content *content, int fd);

/* Wipes the keys. They come back only if the header can be opened. */
void content_forget_keys(struct content *content);

/* Opens the header now, if the file is not empty. */
int content_load_keys(struct content *content);

/* Makes the keys of an empty file ahead of its first write, which reports any failure. */
void content_prepare_keys(struct content *content);

/* Short only at the end of the file. Damage anywhere in the range is an error. */
ssize_t content_read(struct content *content, void *buffer, size_t size, uint64_t offset);

/* After damage was met: whether the file's end or its header is missing, which is what a crash does
 * to a file that was never synced. */
bool content_looks_unfinished(struct content *content);

/* For recovery: the authentic bytes of one block, with no check of the file's end. A block whose
 * rewrite was cut short is tried at every length. Returns their count. */
ssize_t content_salvage_block(struct content *content, uint8_t plain[BLOCK_PLAIN_SIZE],
                              uint64_t index);

#define CONTENT_APPEND UINT64_MAX

/* If the store fails, the file keeps its old end and all the bytes outside the range. */
int content_write(struct content *content, const void *data, size_t size, uint64_t offset);

int content_truncate(struct content *content, uint64_t size);

/* Takes the modes of fallocate(): 0, KEEP_SIZE, PUNCH_HOLE and ZERO_RANGE. */
int content_allocate(struct content *content, int mode, uint64_t offset, uint64_t size);

/* SEEK_DATA or SEEK_HOLE. */
int64_t content_seek(struct content *content, uint64_t offset, int whence);

/* The same, but in a sparse file a block of sealed zeros may count as a hole. An empty last block
 * becomes one when the file grows past it, and the user never wrote there. */
int64_t content_seek_for_user(struct content *content, uint64_t offset, int whence);

/* Puts the blocks that wait in the log into the backing file. */
int content_settle(struct content *content);

/* The same before the file's mode, owner or times are set, which a later write would change. */
int content_settle_times(struct content *content);

/* fsync() or fdatasync(). */
int content_sync(struct content *content, bool data_only);

/* A late error is the loss of a write that had been accepted. Each handle starts with the count
 * so far, and content_take_late_error() then gives it the newest error that it has not seen. */
unsigned content_late_error_count(const struct content *content);
int content_take_late_error(struct content *content, atomic_uint *seen);
void content_note_late_error(struct content *content, int error);

/* Gives the backing file's status the stored size and mtime that it has through a dead log. */
void content_correct_status(struct content *content, struct stat *status);
