#include "fs/offline/rewrite/draft.h"

#include <fcntl.h>
#include <string.h>
#include <sys/param.h>

#include "crypto/base/secret.h"
#include "fs/offline/rewrite/reseal.h"
#include "fs/offline/scan/access.h"
#include "fs/offline/scan/attributes.h"
#include "fs/offline/scan/short_hash.h"
#include "fs/store/backing_xattr.h"
#include "fs/util/cleanup.h"
#include "fs/vault/content/layout.h"

static const uint8_t zero_block[BLOCK_PLAIN_SIZE];

struct writing {
    struct draft_source *source;
    struct content *content;
};

/* Small losses are written as zeros. A hole would make the file sparse, and in a sparse file a
 * block that the store has zeroed goes unnoticed. */
static int write_zeros(struct content *content, const struct piece *piece)
{
    int result = 0;
    for (uint64_t done = 0; done < piece->size && result == 0; done += sizeof zero_block)
        result = content_write(content, zero_block, MIN(piece->size - done, sizeof zero_block),
                               piece->offset + done);
    return result;
}

static int write_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const struct writing *writing = context;
    int result = 0;
    if (piece->kind == PIECE_DATA)
        result = content_write(writing->content, bytes, piece->size, piece->offset);
    else if (piece->kind == PIECE_LOST && piece->size <= PIECE_SIZE)
        result = write_zeros(writing->content, piece);
    if (piece->kind == PIECE_DATA && writing->source->copied)
        writing->source->copied(writing->source->context, piece->size);
    if (result == 0 && piece->at_end)
        result = content_truncate(writing->content, piece->offset + piece->size);
    return result;
}

static int write_content(int fd, struct draft_source *source, uint8_t *buffer)
{
    const struct salvage *file = source->file;
    int own_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (own_fd < 0)
        return -errno;
    struct writing writing = {
        source, content_new(&(struct content_settings){.vault = file->vault}, own_fd, 0)};
    if (!writing.content)
        return -ENOMEM;
    /* A sparse file gets its size first. Extending it piece by piece would store a block of zeros
     * at the start of each hole. */
    int result = salvage_is_sparse(file)
                     ? content_truncate(writing.content, content_size(file->content))
                     : 0;
    struct piece_sink sink = {write_piece, &writing, buffer, source->takes_damaged};
    if (result == 0)
        result = salvage_pour(file, &sink, &source->losses, &source->read_error);
    content_free(writing.content);
    if (result == 0 && source->losses.count > 0 && !source->takes_damaged)
        return CONTENT_BAD_BLOCK;
    return result < 0 ? result : source->read_error;
}

/* The store gives a new file its security label, and may not let us choose. */
static bool is_label(const char *name)
{
    return strncmp(name, "security.", strlen("security.")) == 0 && !is_stored_xattr_name(name);
}

struct xattr_copy {
    struct place draft;
    bool wants_lists;
};

static int copy_xattr(void *context, const char *name, struct span value)
{
    const struct xattr_copy *copy = context;
    if ((strncmp(name, "system.", strlen("system.")) == 0) != copy->wants_lists)
        return 0;
    int result = backing_set_xattr(copy->draft, name, value.data, value.size, 0);
    return is_label(name) ? 0 : result;
}

/* Copies either the access control lists or the other attributes. The lists go last, because they
 * set the mode, which may then forbid setting the others. */
static int copy_xattrs(struct place draft, const struct salvage *file, struct place from)
{
    if (backing_list_xattrs(from, NULL, 0) == 0)
        return 0;
    int result =
        access_each_xattr(file->vault, from, copy_xattr, &(struct xattr_copy){draft, false});
    if (result == 0)
        result = reseal_draft(file, draft);
    return result < 0 ? result
                      : access_each_xattr(file->vault, from, copy_xattr,
                                          &(struct xattr_copy){draft, true});
}

static bool has_same_owner(const struct stat *a, const struct stat *b)
{
    return a->st_uid == b->st_uid && a->st_gid == b->st_gid;
}

/* A store without owners or modes refuses to set them, but then they do not differ. */
static int write_metadata(struct place draft, const struct salvage *file, struct place from,
                          enum time_rule times)
{
    const struct stat *wanted = &file->status;
    struct stat now;
    int result = backing_stat(draft, &now);
    if (result == 0 && !has_same_owner(&now, wanted))
        result = backing_chown(draft, wanted->st_uid, wanted->st_gid);
    if (result == 0)
        result = copy_xattrs(draft, file, from);
    if (result == 0 && now.st_mode != wanted->st_mode && !S_ISLNK(now.st_mode))
        result = backing_chmod(draft, wanted->st_mode & ALLPERMS);
    return result < 0 ? result : times_set_rewritten(draft, wanted, times);
}

int draft_write(int fd, struct draft_source *source, enum time_rule times, uint8_t *buffer)
{
    int result = write_content(fd, source, buffer);
    return result < 0 ? result
                      : write_metadata((struct place){fd, NULL}, source->file,
                                       (struct place){source->file->fd, NULL}, times);
}

struct link_reading {
    struct place place;
    char stored[LINK_STORED_MAX];
};

static int read_link_now(void *context)
{
    struct link_reading *reading = context;
    return errno_result(readlinkat(reading->place.fd, reading->place.name, reading->stored,
                                   sizeof reading->stored));
}

int draft_describe_link(struct salvage *link, struct vault *vault, struct place place,
                        const struct stat *status)
{
    struct link_reading reading = {.place = place};
    int length = access_entry(place, 0, read_link_now, &reading);
    if (length < 0)
        return length;
    *link =
        (struct salvage){.vault = vault,
                         .fd = -1,
                         .status = *status,
                         .fingerprint = short_hash((struct span){reading.stored, (size_t)length})};
    return 0;
}

int draft_write_link(struct place draft, const struct draft_source *source, enum time_rule times)
{
    const struct link_source *link = source->link;
    char stored[LINK_STORED_MAX + 1];
    int result = link_store(source->file->vault, stored, link->target, link->is_marked);
    if (result == 0)
        result = errno_result(symlinkat(stored, draft.fd, draft.name));
    return result < 0 ? result : write_metadata(draft, source->file, link->place, times);
}

struct xattr_sum {
    struct vault *vault;
    uint64_t sum;
};

/* A draft's are sealed anew, so they are compared as opened. Its capability is bound anew too. */
static int add_xattr(void *context, const char *name, struct span value)
{
    struct xattr_sum *sum = context;
    if (is_label(name) || is_stored_capability_name(sum->vault, name))
        return 0;
    AUTO_OPENED_XATTR struct opened_xattr opened = {0};
    if (is_stored_xattr_name(name) && sealed_xattr_open(sum->vault, &opened, name, value) == 0)
        value = opened.value;
    sum->sum += short_hash((struct span){name, strlen(name)}) ^ short_hash(value);
    return 0;
}

static int compare_metadata(struct vault *vault, struct place draft, struct place source)
{
    struct stat made = {0};
    struct stat wanted = {0};
    struct xattr_sum sums[2] = {{vault, 0}, {vault, 0}};
    int result = access_stat(draft, &made);
    if (result == 0)
        result = access_stat(source, &wanted);
    if (result == 0)
        result = access_each_xattr(vault, draft, add_xattr, &sums[0]);
    if (result == 0)
        result = access_each_xattr(vault, source, add_xattr, &sums[1]);
    if (result < 0)
        return result;
    return made.st_mode == wanted.st_mode && has_same_owner(&made, &wanted) &&
           is_time_after_rewrite(made.st_mtim, wanted.st_mtim) && sums[0].sum == sums[1].sum;
}

int draft_link_matches(struct vault *vault, struct place draft, struct place source)
{
    struct link links[2];
    int result = compare_metadata(vault, draft, source);
    if (result <= 0)
        return result;
    return access_read_link(vault, draft, &links[0]) == 0 &&
           access_read_link(vault, source, &links[1]) == 0 &&
           strcmp(links[0].target, links[1].target) == 0;
}

/* Stops the reading at the first difference. */
#define DIFFERS (-EILSEQ)

static int compare_piece(void *context, const struct piece *piece, const uint8_t *bytes)
{
    const struct salvage *draft = context;
    uint64_t end = piece->offset + piece->size;
    uint64_t size = plain_size_of((uint64_t)draft->status.st_size);
    if (piece->at_end ? size != end : size < end)
        return DIFFERS;
    uint8_t block[BLOCK_PLAIN_SIZE];
    int result = 0;
    for (uint64_t at = piece->offset; result == 0 && at < end; at += sizeof block) {
        if (piece->kind != PIECE_DATA)
            at = MAX(at, salvage_skip_holes(draft, at / sizeof block) * sizeof block);
        size_t count = at < end ? MIN(end - at, sizeof block) : 0;
        const uint8_t *expected =
            piece->kind == PIECE_DATA ? bytes + (at - piece->offset) : zero_block;
        if (content_read(draft->content, block, count, at) != (ssize_t)count ||
            memcmp(block, expected, count) != 0)
            result = DIFFERS;
    }
    secret_wipe(block, sizeof block);
    return result;
}

int draft_matches(const struct salvage *draft, const struct salvage *source, uint8_t *buffer)
{
    int result = compare_metadata(draft->vault, (struct place){draft->fd, NULL},
                                  (struct place){source->fd, NULL});
    if (result <= 0)
        return result;
    AUTO_LOSSES struct losses losses = {0};
    int read_error = 0;
    struct piece_sink sink = {compare_piece, (void *)draft, buffer, true};
    result = salvage_pour(source, &sink, &losses, &read_error);
    if (result == DIFFERS)
        return 0;
    if (result < 0)
        return result;
    return read_error < 0 ? read_error : 1;
}
