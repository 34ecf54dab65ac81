#include "fs/vault/content/content_private.h"

#include <string.h>
#include <sys/param.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"
#include "fs/store/file_lock.h"
#include "fs/util/clock.h"
#include "fs/util/scratch.h"

/* Few enough that the stored bytes are still in the cache when they are opened. */
#define RUN_BLOCKS ((size_t)32)
_Static_assert(RUN_BLOCKS *BLOCK_STORED_SIZE <= SCRATCH_SIZE, "a run fits the scratch buffer");

#define TORN_READ_RETRIES 20

static int read_stored(const struct content *content, uint8_t *stored, size_t size, uint64_t index)
{
    ssize_t count = content_read_stored(content, stored, size, index);
    if (count < 0)
        return (int)count;
    return (size_t)count == size ? 0 : CONTENT_BAD_BLOCK;
}

static int open_whole_blocks(const struct content *content, struct block_cipher *cipher,
                             uint8_t *plain, const uint8_t *stored, uint64_t first, size_t count)
{
    bool sparse = content_is_sparse(content);
    for (size_t done = 0, run; done < count; done += run) {
        run = 0;
        while (
            done + run < count &&
            !(sparse && is_all_zero(stored + (done + run) * BLOCK_STORED_SIZE, BLOCK_STORED_SIZE)))
            run++;
        if (run == 0) {
            memset(plain + done * BLOCK_PLAIN_SIZE, 0, BLOCK_PLAIN_SIZE);
            run = 1;
        } else if (blocks_open(cipher, plain + done * BLOCK_PLAIN_SIZE,
                               stored + done * BLOCK_STORED_SIZE, BLOCK_PLAIN_SIZE, first + done,
                               run) != run) {
            return CONTENT_BAD_BLOCK;
        }
    }
    return 0;
}

int content_read_block(struct content *content, struct block_cipher *cipher,
                       uint8_t plain[BLOCK_PLAIN_SIZE], uint64_t index)
{
    uint8_t stored[BLOCK_STORED_SIZE];
    size_t size = block_plain_size(index, plain_size_of(content->stored_size));
    if (size < BLOCK_PLAIN_SIZE && !stored_size_is_valid(content->stored_size))
        return CONTENT_BAD_BLOCK;
    int result = read_stored(content, stored, size + BLOCK_OVERHEAD, index);
    if (result < 0)
        return result;
    if (size == BLOCK_PLAIN_SIZE)
        return open_whole_blocks(content, cipher, plain, stored, index, 1);
    return blocks_open(cipher, plain, stored, size, index, 1) == 1 ? 0 : CONTENT_BAD_BLOCK;
}

static int read_run(struct content *content, struct block_cipher *cipher, uint8_t *plain,
                    uint64_t first, size_t count)
{
    uint8_t *stored = scratch_buffer();
    int result = stored ? read_stored(content, stored, count * BLOCK_STORED_SIZE, first) : -ENOMEM;
    return result < 0 ? result : open_whole_blocks(content, cipher, plain, stored, first, count);
}

static int read_part(struct content *content, struct block_cipher *cipher, uint8_t *out,
                     size_t size, uint64_t offset)
{
    uint8_t plain[BLOCK_PLAIN_SIZE];
    int result = content_read_block(content, cipher, plain, offset / BLOCK_PLAIN_SIZE);
    if (result == 0)
        memcpy(out, plain + offset % BLOCK_PLAIN_SIZE, size);
    secret_wipe(plain, sizeof plain);
    return result;
}

/* The range lies within the file. */
static int read_range(struct content *content, struct block_cipher *cipher, uint8_t *out,
                      size_t size, uint64_t offset)
{
    int result = 0;
    for (size_t step; size > 0 && result == 0; out += step, offset += step, size -= step) {
        size_t skipped = offset % BLOCK_PLAIN_SIZE;
        size_t count = skipped > 0 ? 0 : MIN(size / BLOCK_PLAIN_SIZE, RUN_BLOCKS);
        step = count > 0 ? count * BLOCK_PLAIN_SIZE : MIN(size, BLOCK_PLAIN_SIZE - skipped);
        result = count > 0 ? read_run(content, cipher, out, offset / BLOCK_PLAIN_SIZE, count)
                           : read_part(content, cipher, out, step, offset);
    }
    return result;
}

static ssize_t read_locked(struct content *content, uint8_t *out, size_t size, uint64_t offset)
{
    uint64_t file_size = plain_size_of(content->stored_size);
    if (file_size == 0 || offset > file_size)
        return 0;
    size = MIN(size, file_size - offset);
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    int result =
        borrowed.cipher ? read_range(content, borrowed.cipher, out, size, offset) : -ENOMEM;
    /* Only the last block, even an empty one, proves that the file was not cut here. */
    bool last_is_unread = size == 0 || file_size % BLOCK_PLAIN_SIZE == 0;
    if (result == 0 && offset + size == file_size && last_is_unread)
        result = read_part(content, borrowed.cipher, out, 0, file_size);
    content_return_cipher(content, borrowed);
    return result < 0 ? result : (ssize_t)size;
}

static ssize_t read_once(struct content *content, void *buffer, size_t size, uint64_t offset)
{
    ssize_t result = content_begin(content, CONTENT_READ);
    if (result < 0)
        return result;
    result = read_locked(content, buffer, size, offset);
    content_end(content);
    return result;
}

ssize_t content_read(struct content *content, void *buffer, size_t size, uint64_t offset)
{
    ssize_t result = read_once(content, buffer, size, offset);
    /* What looks like damage may be someone else's change, finished or under way. */
    for (int retry = 0; retry < TORN_READ_RETRIES; retry++) {
        if (result >= 0 || !content_describe_error((int)result) || content->settings.shared)
            break;
        if (retry > 0 && !file_is_locked_by_another(content->fd, LOCK_BYTE_WRITER))
            break;
        if (retry > 0)
            sleep_milliseconds(1);
        result = content_revalidate(content);
        if (result == 0)
            result = read_once(content, buffer, size, offset);
    }
    if (result == CONTENT_BAD_BLOCK && content_find_new_crash(content))
        result = read_once(content, buffer, size, offset);
    return result;
}

static bool has_bad_end(struct content *content)
{
    uint8_t plain[BLOCK_PLAIN_SIZE];
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    uint64_t last = plain_size_of(content->stored_size) / BLOCK_PLAIN_SIZE;
    bool is_bad = borrowed.cipher &&
                  content_read_block(content, borrowed.cipher, plain, last) == CONTENT_BAD_BLOCK;
    content_return_cipher(content, borrowed);
    secret_wipe(plain, sizeof plain);
    return is_bad;
}

static bool lacks_header(const struct content *content)
{
    uint8_t start[HEADER_MUTABLE_SIZE];
    return content->stored_size < HEADER_SIZE ||
           (backing_read(content->fd, start, sizeof start, 0) == (ssize_t)sizeof start &&
            is_all_zero(start, sizeof start));
}

bool content_looks_unfinished(struct content *content)
{
    pthread_rwlock_rdlock(&content->lock);
    bool looks = content->stored_size > 0 &&
                 (content->has_keys ? has_bad_end(content) : lacks_header(content));
    pthread_rwlock_unlock(&content->lock);
    return looks;
}

static ssize_t salvage_locked(struct content *content, struct block_cipher *cipher, uint8_t *plain,
                              uint64_t index)
{
    uint8_t stored[BLOCK_STORED_SIZE];
    ssize_t count = content_read_stored(content, stored, sizeof stored, index);
    if (count < 0)
        return count;
    if ((size_t)count == sizeof stored &&
        open_whole_blocks(content, cipher, plain, stored, index, 1) == 0)
        return BLOCK_PLAIN_SIZE;
    if (is_all_zero(stored, (size_t)count))
        return CONTENT_BAD_BLOCK;
    for (ssize_t size = count - (ssize_t)BLOCK_OVERHEAD; size >= 0; size--) {
        if (blocks_open(cipher, plain, stored, (size_t)size, index, 1) == 1)
            return size;
    }
    return CONTENT_BAD_BLOCK;
}

ssize_t content_salvage_block(struct content *content, uint8_t plain[BLOCK_PLAIN_SIZE],
                              uint64_t index)
{
    ssize_t result = content_begin(content, CONTENT_READ);
    if (result < 0)
        return result;
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    if (borrowed.cipher)
        result = salvage_locked(content, borrowed.cipher, plain, index);
    else
        result = content->has_keys ? -ENOMEM : 0;
    content_return_cipher(content, borrowed);
    content_end(content);
    return result;
}
