#include "fs/offline/scan/salvage.h"

#include <fcntl.h>
#include <string.h>
#include <sys/param.h>

#include "fs/offline/scan/access.h"
#include "fs/offline/scan/mend.h"
#include "fs/offline/scan/mend_budget.h"
#include "fs/offline/scan/short_hash.h"
#include "fs/util/cleanup.h"
#include "fs/util/folder_scan.h"
#include "fs/vault/content/layout.h"
#include "fs/vault/content/recovery.h"
#include "fs/vault/keys/refusal.h"

int salvage_open(struct salvage *file, struct vault *vault, struct place place)
{
    *file = (struct salvage){.vault = vault};
    file->fd = access_open(place, &file->status);
    if (file->fd < 0)
        return file->fd;
    recovery_correct_status(vault, (struct place){file->fd, NULL}, &file->status);
    ssize_t size = backing_read(file->fd, file->header, HEADER_SIZE, 0);
    if (size < 0)
        return (int)size;
    file->fingerprint = short_hash((struct span){file->header, HEADER_SIZE});
    return 0;
}

void salvage_close(struct salvage *file)
{
    if (file->content)
        content_free(file->content);
    else
        cleanup_descriptor(&file->fd);
    *file = SALVAGE_CLOSED;
}

static bool look_for_vault_copy(const char *name, void *found)
{
    *(bool *)found = is_copy_of_vault_file(name);
    return !*(bool *)found;
}

/* Two machines that rotate while apart give one number to two generations. A file of the other's
 * then fails its MAC just as a damaged one does. */
static bool may_await_merge(const struct salvage *file)
{
    struct header_digest digest;
    bool found = false;
    if (header_digest(&digest, file->header) == VERDICT_OK)
        (void)scan_folder(vault_root_fd(file->vault), look_for_vault_copy, &found);
    return found;
}

/* Other errors come from a bad preamble, which is quickly tried. */
static bool may_mend_header(struct salvage *file, int error)
{
    if (error != CONTENT_BAD_HEADER)
        return true;
    file->mending_was_skipped = !mend_budget_allows(MEND_HEADER);
    (file->mending_was_skipped ? mend_budget_skip : mend_budget_spend)(MEND_HEADER);
    return !file->mending_was_skipped;
}

int salvage_verify(struct salvage *file)
{
    if (file->status.st_size == 0)
        return 0;
    if ((uint64_t)file->status.st_size < HEADER_SIZE)
        return CONTENT_BAD_HEADER;
    int result = header_verify(file->vault, file->header);
    if (result == 0 || !content_describe_error(result))
        return result;
    if (may_mend_header(file, result) && mend_header(file->vault, file->header, result)) {
        file->header_was_mended = true;
        return 0;
    }
    return result == CONTENT_BAD_HEADER && may_await_merge(file) ? -ENOKEY : result;
}

int salvage_unlock(struct salvage *file)
{
    int result = salvage_verify(file);
    if (result < 0 || file->status.st_size == 0)
        return result;
    struct content_settings settings = {.vault = file->vault, .header = file->header};
    file->content = content_new(&settings, file->fd, (uint64_t)file->status.st_size);
    if (file->content)
        return content_load_keys(file->content);
    file->fd = -1;
    return -ENOMEM;
}

static uint64_t last_block(const struct salvage *file)
{
    return block_at_stored_offset((uint64_t)file->status.st_size);
}

uint64_t salvage_block_count(const struct salvage *file)
{
    return file->status.st_size == 0 ? 0 : last_block(file) + 1;
}

bool salvage_is_sparse(const struct salvage *file)
{
    return header_flags(file->header) & HEADER_FLAG_SPARSE;
}

/* The last block is never a hole, and errors show when it is read. */
static uint64_t seek_block(const struct salvage *file, uint64_t index, int whence)
{
    int64_t found = content_seek(file->content, index * BLOCK_PLAIN_SIZE, whence);
    return found < 0 ? last_block(file) : MIN((uint64_t)found / BLOCK_PLAIN_SIZE, last_block(file));
}

uint64_t salvage_skip_holes(const struct salvage *file, uint64_t index)
{
    return salvage_is_sparse(file) ? MAX(index, seek_block(file, index, SEEK_DATA)) : index;
}

struct piece_reader salvage_read_all(const struct salvage *file, uint8_t *buffer)
{
    return (struct piece_reader){.file = file, .buffer = buffer, .end = salvage_block_count(file)};
}

static int take_blocks(struct piece_reader *reader, struct piece *piece, enum piece_kind kind,
                       uint64_t end)
{
    *piece = (struct piece){.kind = kind,
                            .offset = reader->index * BLOCK_PLAIN_SIZE,
                            .size = (end - reader->index) * BLOCK_PLAIN_SIZE};
    reader->index = end;
    reader->after_loss = kind == PIECE_LOST;
    return 1;
}

static bool is_loss(ssize_t result)
{
    return result == CONTENT_BAD_BLOCK || result == -EIO;
}

/* A block that has the expected size was found at the first try. */
static ssize_t read_or_search(struct piece_reader *reader, uint64_t index, uint64_t expected)
{
    struct content *content = reader->file->content;
    if (mend_budget_allows(MEND_BLOCK)) {
        ssize_t size = content_salvage_block(content, reader->buffer, index);
        if (size != (ssize_t)expected)
            mend_budget_spend(MEND_BLOCK);
        return size;
    }
    ssize_t size =
        content_read(content, reader->buffer, BLOCK_PLAIN_SIZE, index * BLOCK_PLAIN_SIZE);
    if (size == (ssize_t)expected)
        return size;
    reader->mending_was_skipped = true;
    mend_budget_skip(MEND_BLOCK);
    return size < 0 ? size : CONTENT_BAD_BLOCK;
}

/* If the rewrite of the last block was cut short, the length at which it opens is where the file
 * ended. What is stored after that was never acknowledged. */
static int read_last(struct piece_reader *reader, struct piece *piece)
{
    const struct salvage *file = reader->file;
    uint64_t index = reader->index++;
    uint64_t stored = (uint64_t)file->status.st_size - stored_offset_of_block(index);
    uint64_t expected = stored > BLOCK_OVERHEAD ? stored - BLOCK_OVERHEAD : 0;
    ssize_t size = read_or_search(reader, index, expected);
    if (size < 0 && !is_loss(size))
        return (int)size;
    *piece = (struct piece){PIECE_LOST, index * BLOCK_PLAIN_SIZE, expected, true};
    if (size < 0)
        return 1;
    piece->kind = PIECE_DATA;
    piece->size = (uint64_t)size;
    /* If the stored size has changed since we opened the file, a mount is writing to it, and that
     * is no damage. */
    struct stat now;
    bool is_whole = piece->size == expected && stored_size_is_valid((uint64_t)file->status.st_size);
    piece->at_end = is_whole || (fstat(file->fd, &now) == 0 && now.st_size != file->status.st_size);
    reader->has_pending = !piece->at_end;
    reader->pending = (struct piece){PIECE_LOST, piece->offset + piece->size, 0, true};
    return 1;
}

/* In a file that is not sparse, a hole of the store is damage, and may be huge. */
static uint64_t end_of_loss(const struct piece_reader *reader)
{
    const struct salvage *file = reader->file;
    uint64_t next = reader->index + 1;
    if (salvage_is_sparse(file))
        return next;
    off_t data = lseek(file->fd, (off_t)stored_offset_of_block(next), SEEK_DATA);
    if (data < 0 && errno != ENXIO)
        return next;
    uint64_t end = data < 0 ? last_block(file) : block_at_stored_offset((uint64_t)data);
    return MAX(next, MIN(end, MIN(reader->end, last_block(file))));
}

/* Salvaging tries a block at every length, which is slow, and only the first of several bad blocks
 * can be a torn one. So the later ones get a plain read, except the last whole block: a plain read
 * of that also fails if the empty block after it is damaged. */
static int read_one(struct piece_reader *reader, struct piece *piece)
{
    struct content *content = reader->file->content;
    uint64_t index = reader->index;
    ssize_t size = CONTENT_BAD_BLOCK;
    if (reader->after_loss && index + 1 < last_block(reader->file))
        size = content_read(content, reader->buffer, BLOCK_PLAIN_SIZE, index * BLOCK_PLAIN_SIZE);
    else
        size = read_or_search(reader, index, BLOCK_PLAIN_SIZE);
    if (size < 0)
        return is_loss(size) ? take_blocks(reader, piece, PIECE_LOST, end_of_loss(reader))
                             : (int)size;
    take_blocks(reader, piece, PIECE_DATA, index + 1);
    reader->has_pending = (uint64_t)size < piece->size;
    reader->pending = (struct piece){PIECE_LOST, piece->offset + (uint64_t)size,
                                     piece->size - (uint64_t)size, false};
    piece->size = (uint64_t)size;
    return 1;
}

static int read_data(struct piece_reader *reader, struct piece *piece)
{
    uint64_t index = reader->index;
    uint64_t end = MIN(index + PIECE_BLOCKS, MIN(reader->data_end, reader->end));
    size_t size = (size_t)(end - index) * BLOCK_PLAIN_SIZE;
    if (index < reader->one_by_one_end)
        return read_one(reader, piece);
    if (content_read(reader->file->content, reader->buffer, size, index * BLOCK_PLAIN_SIZE) ==
        (ssize_t)size)
        return take_blocks(reader, piece, PIECE_DATA, end);
    reader->one_by_one_end = end;
    return read_one(reader, piece);
}

int piece_next(struct piece_reader *reader, struct piece *piece)
{
    const struct salvage *file = reader->file;
    if (reader->has_pending) {
        reader->has_pending = false;
        *piece = reader->pending;
        return 1;
    }
    if (reader->index >= reader->end)
        return 0;
    if (reader->index == last_block(file))
        return read_last(reader, piece);
    if (reader->index >= reader->data_end) {
        uint64_t data = MIN(salvage_skip_holes(file, reader->index), reader->end);
        if (data > reader->index)
            return take_blocks(reader, piece, PIECE_HOLE, data);
        reader->data_end = MAX(data + 1, seek_block(file, data, SEEK_HOLE));
    }
    return read_data(reader, piece);
}
