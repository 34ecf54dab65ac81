/* Putting sealed blocks into the backing file, and undoing what can be undone if that fails. */
#include "fs/vault/content/content_private.h"

#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "fs/store/backing.h"
#include "fs/vault/content/sealing.h"

/* Smaller parts cost more in system calls than their earlier start gains. */
#define STREAMED_BLOCKS_MIN 24

/* A full disk stops a write where a hole begins, which may be inside a block. That block read as
 * zeros before, and must again. */
static bool restore_torn_hole(struct content *content, uint64_t stopped_at)
{
    static const uint8_t zeros[BLOCK_STORED_SIZE];
    uint8_t rest[BLOCK_STORED_SIZE];
    uint64_t start = stored_offset_of_block(block_at_stored_offset(stopped_at));
    if (!content_is_sparse(content) || stopped_at <= start)
        return stopped_at <= start;
    size_t torn = stopped_at - start;
    size_t rest_size = BLOCK_STORED_SIZE - torn;
    return backing_read(content->fd, rest, rest_size, stopped_at) == (ssize_t)rest_size &&
           is_all_zero(rest, rest_size) &&
           backing_write(content->fd, zeros, torn, start, NULL) == 0;
}

int content_store_blocks(struct content *content, struct block_run run, struct block_run *torn)
{
    uint64_t offset = stored_offset_of_block(run.first);
    size_t written;
    int result = backing_write(content->fd, run.bytes, run.size, offset, &written);
    *torn = (struct block_run){0};
    if (result == 0 || written == 0)
        return result;
    /* Half a block is damage, so the one in which the write stopped gets a second try. */
    struct block_run stopped = block_run_part(run, (written - 1) / BLOCK_STORED_SIZE, 1);
    size_t more;
    if (backing_write(content->fd, run.bytes + written, block_run_end(stopped) - offset - written,
                      offset + written, &more) < 0 &&
        !restore_torn_hole(content, offset + written + more))
        *torn = stopped;
    return result;
}

static int write_run(const struct content *content, struct block_run run)
{
    return backing_write(content->fd, run.bytes, run.size, stored_offset_of_block(run.first), NULL);
}

static int store_new_end(struct content *content, struct block_run run)
{
    if (content->stored_size == 0 && run.first == 0) {
        uint8_t *start = memcpy((uint8_t *)run.bytes - HEADER_SIZE, content->header, HEADER_SIZE);
        return backing_write(content->fd, start, HEADER_SIZE + run.size, 0, NULL);
    }
    if (content->stored_size == 0) {
        int result = backing_write(content->fd, content->header, HEADER_SIZE, 0, NULL);
        return result < 0 ? result : write_run(content, run);
    }
    /* Blocks in front of the old last one are not put back, so none may be left torn. */
    struct block_run torn;
    return content_store_blocks(content, run, &torn);
}

/* The old last block goes last: a full copy-on-write store might not take it back. */
int content_store_growth(struct content *content, const struct growth *growth)
{
    int result = store_new_end(content, growth->run);
    return result < 0 ? result : write_run(content, growth->old_last);
}

int content_stream_growth(struct content *content, const struct growth *growth,
                          struct sealing *sealing)
{
    struct block_run torn;
    int result = 0;
    for (struct block_run rest = growth->run; rest.size > 0 && result == 0;) {
        uint64_t end = sealing_await(sealing, rest.first + STREAMED_BLOCKS_MIN);
        if (end == 0)
            return -EIO;
        size_t count = MIN(end - rest.first, block_run_count(rest));
        result = content_store_blocks(content, block_run_part(rest, 0, count), &torn);
        rest = block_run_part(rest, count, SIZE_MAX);
    }
    return result < 0 ? result : write_run(content, growth->old_last);
}

/* A full copy-on-write store refuses even to write what is there already. */
static bool put_back(const struct content *content, struct block_run old)
{
    uint8_t stored[BLOCK_STORED_SIZE];
    ssize_t count = backing_read(content->fd, stored, old.size, stored_offset_of_block(old.first));
    return (count == (ssize_t)old.size && memcmp(stored, old.bytes, old.size) == 0) ||
           write_run(content, old) == 0;
}

bool content_store_old_end(struct content *content, struct block_run last)
{
    struct stat status;
    bool has_size =
        fstat(content->fd, &status) == 0 && (uint64_t)status.st_size == content->stored_size;
    return (has_size || ftruncate(content->fd, (off_t)content->stored_size) == 0) &&
           put_back(content, last);
}

/* The new last block goes first: if the cut never happens, fsck can still recover it. */
int content_store_shrink(struct content *content, struct block_run last, bool *is_torn)
{
    *is_torn = false;
    uint8_t bytes[BLOCK_STORED_SIZE];
    ssize_t count = backing_read(content->fd, bytes, last.size, stored_offset_of_block(last.first));
    if (count < 0)
        return (int)count;
    int result = write_run(content, last);
    bool is_written = result == 0;
    if (is_written)
        result = errno_result(ftruncate(content->fd, (off_t)block_run_end(last)));
    if (result == 0 || put_back(content, (struct block_run){last.first, bytes, (size_t)count}))
        return result;
    /* There is no way back, so the cut gets a second try. */
    *is_torn = !is_written || ftruncate(content->fd, (off_t)block_run_end(last)) < 0;
    return *is_torn ? result : 0;
}
