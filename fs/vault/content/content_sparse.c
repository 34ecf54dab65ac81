/* Reserving space, punching holes and finding them. */
#include "fs/vault/content/content_private.h"

#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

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

static bool is_hole(const struct content *content, uint64_t index)
{
    uint8_t stored[BLOCK_STORED_SIZE];
    return content_read_stored(content, stored, sizeof stored, index) == (ssize_t)sizeof stored &&
           is_all_zero(stored, sizeof stored);
}

/* The first block from index on that is a hole, or is data, as whence asks; else last. The
 * store's own holes say where to look, but they do not line up with blocks. */
static uint64_t find_block(const struct content *content, uint64_t index, uint64_t last, int whence)
{
    while (index < last) {
        if (is_hole(content, index) == (whence == SEEK_HOLE))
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

/* Authenticates the file's end. A program that copies by SEEK_DATA would otherwise never read an
 * empty last block, and so miss that the file was cut short. */
static int check_last_block(struct content *content, uint64_t last)
{
    uint8_t nothing[BLOCK_PLAIN_SIZE];
    struct borrowed_cipher borrowed = content_borrow_cipher(content);
    int result =
        borrowed.cipher ? content_read_block(content, borrowed.cipher, nothing, last) : -ENOMEM;
    content_return_cipher(content, borrowed);
    return result;
}

static int64_t seek_locked(struct content *content, uint64_t offset, int whence)
{
    uint64_t size = plain_size_of(content->stored_size);
    if (offset >= size)
        return -ENXIO;
    if (!content_is_sparse(content))
        return (int64_t)(whence == SEEK_DATA ? offset : size);
    uint64_t last = size / BLOCK_PLAIN_SIZE;
    uint64_t index = find_block(content, offset / BLOCK_PLAIN_SIZE, last, whence);
    uint64_t found = MAX(offset, index * BLOCK_PLAIN_SIZE);
    if (whence == SEEK_HOLE)
        return (int64_t)(index == last ? size : found);
    if (found < size)
        return (int64_t)found;
    int result = check_last_block(content, last);
    return result < 0 ? result : -ENXIO;
}

int64_t content_seek(struct content *content, uint64_t offset, int whence)
{
    if (whence != SEEK_DATA && whence != SEEK_HOLE)
        return -EINVAL;
    int64_t result = content_begin(content, CONTENT_READ);
    if (result < 0)
        return result;
    result = seek_locked(content, offset, whence);
    content_end(content);
    return result;
}
