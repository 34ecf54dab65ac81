#include "fs/offline/import/transfer.h"

#include <fcntl.h>
#include <string.h>
#include <sys/param.h>

#include "crypto/base/secret.h"
#include "fs/offline/import/source.h"
#include "fs/util/cleanup.h"
#include "fs/vault/content/holes.h"

/* A thread is worth starting for this many chunks. */
#define CHUNKS_A_THREAD 4

/* Each thread can leave one gap for a moment, and the content must keep track of them all. */
#define HELPERS_MAX (HOLES_MAX / 2)

/* The store is told to start writing out whenever this much more has been copied. */
#define WRITE_OUT_SIZE (8 * TRANSFER_CHUNK_SIZE)

struct pass;
typedef int chunk_action(struct pass *pass, uint8_t *buffer, size_t size, uint64_t offset);

/* One pass over a file. Threads take its chunks in order. */
struct pass {
    struct transfer *transfer;
    uint64_t size;
    /* Gets each chunk of the source that is not skipped as a hole. */
    chunk_action *act;
    bool is_copy;
    bool has_holes;
    bool seeks_data;
    pthread_mutex_t lock;
    uint64_t next; /* lock */
    atomic_int error;
};

void transfer_buffer_free(uint8_t *buffer)
{
    if (buffer)
        secret_wipe(buffer, TRANSFER_BUFFER_SIZE);
    free(buffer);
}

/* A FUSE file system that is wrong about where its data is would cost us that data, and the
 * comparison would not notice. So its holes are read, and recognised by their zeros. */
static void look_for_holes(struct pass *pass)
{
    int fd = pass->transfer->source_fd;
    if (pass->size < BLOCK_PLAIN_SIZE)
        return;
    off_t hole = lseek(fd, 0, SEEK_HOLE);
    pass->has_holes = (hole >= 0 && (uint64_t)hole < pass->size) ||
                      (uint64_t)pass->transfer->status->st_blocks * S_BLKSIZE < pass->size;
    pass->seeks_data = pass->has_holes && !is_on_fuse(fd);
}

/* Turns the result of a SEEK_DATA from offset into a place from which to read on. */
static uint64_t data_start(const struct pass *pass, uint64_t offset, int64_t found)
{
    if (found == -ENXIO)
        return pass->size;
    return found < 0 ? offset : MAX(offset, (uint64_t)found - (uint64_t)found % BLOCK_PLAIN_SIZE);
}

/* A comparison skips only what is a hole in both files. */
static uint64_t skip_hole(const struct pass *pass, uint64_t offset)
{
    const struct transfer *transfer = pass->transfer;
    off_t found = lseek(transfer->source_fd, (off_t)offset, SEEK_DATA);
    uint64_t start = MIN(pass->size, data_start(pass, offset, found < 0 ? -errno : found));
    if (pass->is_copy) {
        run_advance(transfer->run, &transfer->run->passed, 0, start - offset);
        return start;
    }
    return MIN(start, data_start(pass, offset, content_seek(transfer->content, offset, SEEK_DATA)));
}

/* The size of the next chunk, or 0 at the end. */
static size_t take_chunk(struct pass *pass, uint64_t *offset)
{
    pthread_mutex_lock(&pass->lock);
    *offset = pass->seeks_data ? skip_hole(pass, pass->next) : pass->next;
    size_t size = MIN(TRANSFER_CHUNK_SIZE, pass->size - *offset);
    pass->next = *offset + size;
    pthread_mutex_unlock(&pass->lock);
    return size;
}

/* Reads one byte more at the end, since a file can be longer than its size says. */
static int read_chunk(struct pass *pass, uint8_t *buffer, size_t size, uint64_t offset)
{
    size_t wanted = offset + size == pass->size ? size + 1 : size;
    ssize_t count = backing_read(pass->transfer->source_fd, buffer, wanted, offset);
    if (count == (ssize_t)size)
        return 0;
    pass->transfer->source_failed = true;
    return count < 0 ? (int)count : TRANSFER_DIFFERS;
}

static void work(struct pass *pass, uint8_t *buffer)
{
    uint64_t offset;
    for (size_t size; pass->error == 0 && (size = take_chunk(pass, &offset)) > 0;) {
        int result = run_error(pass->transfer->run);
        if (result == 0)
            result = read_chunk(pass, buffer, size, offset);
        if (result == 0)
            result = pass->act(pass, buffer, size, offset);
        if (result < 0)
            pass->error = result;
    }
}

static void *help(void *pass)
{
    uint8_t *buffer = malloc(TRANSFER_BUFFER_SIZE);
    if (buffer)
        work(pass, buffer);
    transfer_buffer_free(buffer);
    return NULL;
}

static bool start_helper(struct pass *pass, pthread_t *thread)
{
    atomic_int *spare = &pass->transfer->run->spare_threads;
    if ((*spare)-- > 0 && pthread_create(thread, NULL, help, pass) == 0)
        return true;
    ++*spare;
    return false;
}

static int run_pass(struct transfer *transfer, chunk_action *act, bool is_copy)
{
    struct pass pass = {
        .transfer = transfer,
        .size = (uint64_t)transfer->status->st_size,
        .act = act,
        .is_copy = is_copy,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    if (pass.size == 0)
        return read_chunk(&pass, transfer->buffer, 0, 0);
    look_for_holes(&pass);
    pthread_t helpers[HELPERS_MAX];
    uint64_t wanted = MIN(HELPERS_MAX, pass.size / (CHUNKS_A_THREAD * TRANSFER_CHUNK_SIZE));
    size_t count = 0;
    while (count < wanted && start_helper(&pass, &helpers[count]))
        count++;
    work(&pass, transfer->buffer);
    for (size_t i = 0; i < count; i++)
        pthread_join(helpers[i], NULL);
    transfer->run->spare_threads += (int)count;
    pthread_mutex_destroy(&pass.lock);
    return pass.error;
}

static bool starts_with_zero_block(const uint8_t *bytes, size_t size)
{
    static const uint8_t zeros[BLOCK_PLAIN_SIZE];
    return memcmp(bytes, zeros, MIN(sizeof zeros, size)) == 0;
}

/* How many bytes from the start are blocks of zeros, or else blocks with data. */
static size_t measure_blocks(const uint8_t *bytes, size_t size, bool zeros)
{
    size_t length = 0;
    while (length < size && starts_with_zero_block(bytes + length, size - length) == zeros)
        length += BLOCK_PLAIN_SIZE;
    return MIN(length, size);
}

static int write_around_zeros(struct content *content, const uint8_t *bytes, size_t size,
                              uint64_t offset)
{
    int result = 0;
    for (size_t done = 0; done < size && result == 0;) {
        done += measure_blocks(bytes + done, size - done, true);
        size_t length = measure_blocks(bytes + done, size - done, false);
        result = content_write(content, bytes + done, length, offset + done);
        done += length;
    }
    return result;
}

static int copy_chunk(struct pass *pass, uint8_t *buffer, size_t size, uint64_t offset)
{
    struct run *run = pass->transfer->run;
    struct content *content = pass->transfer->content;
    int result = pass->has_holes ? write_around_zeros(content, buffer, size, offset)
                                 : content_write(content, buffer, size, offset);
    /* The disk then works while we encrypt. The last chunks stay out, as they may yet be written.
     */
    if (offset > WRITE_OUT_SIZE && offset % WRITE_OUT_SIZE < TRANSFER_CHUNK_SIZE)
        (void)sync_file_range(content_fd(content), 0, (off_t)(offset - WRITE_OUT_SIZE),
                              SYNC_FILE_RANGE_WRITE);
    run_advance(run, &run->copied, 0, size);
    return result;
}

int transfer_copy(struct transfer *transfer)
{
    uint64_t size = (uint64_t)transfer->status->st_size;
    int result = run_pass(transfer, copy_chunk, true);
    if (result < 0 || content_size(transfer->content) == size)
        return result;
    return content_truncate(transfer->content, size);
}

static int compare_chunk(struct pass *pass, uint8_t *buffer, size_t size, uint64_t offset)
{
    uint8_t *stored = buffer + TRANSFER_CHUNK_SIZE;
    ssize_t count = content_read(pass->transfer->content, stored, size, offset);
    if (count < 0)
        return (int)count;
    return (size_t)count == size && memcmp(buffer, stored, size) == 0 ? 0 : TRANSFER_DIFFERS;
}

int transfer_compare(struct transfer *transfer)
{
    if (content_size(transfer->content) != (uint64_t)transfer->status->st_size)
        return TRANSFER_DIFFERS;
    /* Otherwise we would read the kernel's cache, and not the store. */
    (void)posix_fadvise(content_fd(transfer->content), 0, 0, POSIX_FADV_DONTNEED);
    return run_pass(transfer, compare_chunk, false);
}
