/* Reserving space, punching holes and finding them. */
#include "fs/vault/content/content_private.h"

#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/store/backing.h"

static int allocate_stored(const struct content *content, int mode, uint64_t from, uint64_t to)
{
    int result = errno_result(TEMP_FAILURE_RETRY(
        fallocate(content->fd, mode | FALLOC_FL_KEEP_SIZE, (off_t)from, (off_t)(to - from))));
    return result == -ENOSYS ? -EOPNOTSUPP : result;
}

static int punch_blocks(struct content *content, struct block_range range)
{
    int result = content_set_sparse(content, true);
    if (result == 0)
        result = content_begin_punching(content, range);
    if (result == 0)
        result = allocate_stored(content, FALLOC_FL_PUNCH_HOLE, stored_offset_of_block(range.first),
                                 stored_offset_of_block(range.end));
    int ended = content_end_punching(content);
    result = result < 0 ? result : ended;
    if (result == -EOPNOTSUPP)
        content_note_filled(content, (struct block_range){0, 0});
    else
        holes_add(&content->holes, range);
    return result;
}

static int write_zeros(struct content *content, uint64_t from, uint64_t to)
{
    static const uint8_t zeros[2 * BLOCK_PLAIN_SIZE];
    return content_write_locked(content, zeros, to - from, from);
}

static int punch(struct content *content, uint64_t from, uint64_t to)
{
    to = MIN(to, plain_size_of(content->stored_size));
    if (from >= to)
        return 0;
    /* The last block is short, so it is never among these. */
    struct block_range whole = {howmany(from, BLOCK_PLAIN_SIZE), to / BLOCK_PLAIN_SIZE};
    if (whole.first >= whole.end)
        return write_zeros(content, from, to);
    int result = content_prepare_change(content);
    if (result == 0)
        result = punch_blocks(content, whole);
    if (result == 0)
        result = write_zeros(content, from, whole.first * BLOCK_PLAIN_SIZE);
    return result < 0 ? result : write_zeros(content, whole.end * BLOCK_PLAIN_SIZE, to);
}

static int allocate_locked(struct content *content, int mode, uint64_t from, uint64_t to)
{
    int result =
        mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE) ? punch(content, from, to) : 0;
    if (result < 0 || (mode & FALLOC_FL_PUNCH_HOLE))
        return result;
    uint64_t first = from / BLOCK_PLAIN_SIZE;
    result = allocate_stored(content, 0, first > 0 ? stored_offset_of_block(first) : 0,
                             stored_size_of(to));
    if (result < 0 || (mode & FALLOC_FL_KEEP_SIZE) || to <= plain_size_of(content->stored_size))
        return result;
    return content_truncate_locked(content, to);
}

int content_allocate(struct content *content, int mode, uint64_t offset, uint64_t size)
{
    if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        return -EOPNOTSUPP;
    if (size == 0)
        return -EINVAL;
    if (offset > PLAIN_SIZE_MAX || size > PLAIN_SIZE_MAX - offset)
        return -EFBIG;
    int result = content_begin(content, CONTENT_CHANGE);
    if (result < 0)
        return result;
    result = allocate_locked(content, mode, offset, offset + size);
    content_end(content);
    return result;
}

/* Reads none of the store's holes. That would start a readahead, and ext4 and XFS take the cached
 * pages of reserved space for data. */
static bool is_zero_in_store(int fd, off_t at, off_t end)
{
    uint8_t stored[BLOCK_STORED_SIZE];
    while (at < end) {
        off_t data = lseek(fd, at, SEEK_DATA);
        if (data >= end || (data < 0 && errno == ENXIO))
            return true;
        at = MAX(at, data);
        off_t hole = lseek(fd, at, SEEK_HOLE);
        size_t size = (size_t)((hole > at ? MIN(hole, end) : end) - at);
        if (backing_read(fd, stored, size, (uint64_t)at) != (ssize_t)size ||
            !is_all_zero(stored, size))
            return false;
        at += (off_t)size;
    }
    return true;
}

static bool is_stored_as_hole(const struct content *content, uint64_t index)
{
    off_t start = (off_t)stored_offset_of_block(index);
    if (content_next_unstored(content, index) != index)
        return is_zero_in_store(content->fd, start, start + (off_t)BLOCK_STORED_SIZE);
    uint8_t stored[BLOCK_STORED_SIZE];
    return content_read_stored(content, stored, sizeof stored, index) == (ssize_t)sizeof stored &&
           is_all_zero(stored, sizeof stored);
}

static int read_one_block(struct content *content, uint8_t plain[BLOCK_PLAIN_SIZE], uint64_t index)
{
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    int result =
        borrowed.cipher ? content_read_block(content, borrowed.cipher, plain, index) : -ENOMEM;
    content_return_cipher(content, borrowed);
    return result;
}

/* Not for the last block. */
static bool is_hole(struct content *content, uint64_t index, bool counts_zeros)
{
    bool is_stored_so = is_stored_as_hole(content, index);
    if (is_stored_so || !counts_zeros)
        return is_stored_so;
    uint8_t plain[BLOCK_PLAIN_SIZE];
    bool is_zero = read_one_block(content, plain, index) >= 0 && is_all_zero(plain, sizeof plain);
    secret_wipe(plain, sizeof plain);
    return is_zero;
}

/* The first block from index on that is a hole, or is data, as whence asks; else last. The
 * store's own holes say where to look, but they do not line up with blocks. */
static uint64_t find_block(struct content *content, uint64_t index, uint64_t last, int whence,
                           bool counts_zeros)
{
    while (index < last) {
        if (is_hole(content, index, counts_zeros) == (whence == SEEK_HOLE))
            return index;
        index++;
        off_t found = lseek(content->fd, (off_t)stored_offset_of_block(index), whence);
        if (found < 0 && (whence == SEEK_HOLE || errno != ENXIO))
            return whence == SEEK_HOLE ? last : index;
        uint64_t next = found < 0 ? last : MAX(index, block_at_stored_offset((uint64_t)found));
        index = MIN(next, content_next_unstored(content, index));
    }
    return last;
}

static int64_t seek_locked(struct content *content, uint64_t offset, int whence, bool counts_zeros)
{
    uint64_t size = plain_size_of(content->stored_size);
    if (offset >= size)
        return -ENXIO;
    if (!content_is_sparse(content))
        return (int64_t)(whence == SEEK_DATA ? offset : size);
    uint64_t last = size / BLOCK_PLAIN_SIZE;
    uint64_t first = offset / BLOCK_PLAIN_SIZE;
    uint64_t index = find_block(content, first, last, whence, counts_zeros);
    /* The store's hole starts only after a block of sealed zeros. */
    if (counts_zeros && whence == SEEK_HOLE && index > first && is_hole(content, index - 1, true))
        index--;
    uint64_t found = MAX(offset, index * BLOCK_PLAIN_SIZE);
    if (whence == SEEK_HOLE)
        return (int64_t)(index == last ? size : found);
    if (found < size)
        return (int64_t)found;
    /* Authenticates the file's end. A program that copies by SEEK_DATA would otherwise never read
     * an empty last block, and so miss that the file was cut short. */
    uint8_t nothing[BLOCK_PLAIN_SIZE];
    int result = read_one_block(content, nothing, last);
    return result < 0 ? result : -ENXIO;
}

static int64_t seek(struct content *content, uint64_t offset, int whence, bool counts_zeros)
{
    if (whence != SEEK_DATA && whence != SEEK_HOLE)
        return -EINVAL;
    int64_t result = content_begin(content, CONTENT_READ);
    if (result < 0)
        return result;
    result = seek_locked(content, offset, whence, counts_zeros);
    content_end(content);
    return result;
}

int64_t content_seek(struct content *content, uint64_t offset, int whence)
{
    return seek(content, offset, whence, false);
}

int64_t content_seek_for_user(struct content *content, uint64_t offset, int whence)
{
    return seek(content, offset, whence, true);
}
