#include "fs/mount/channel.h"

#include <linux/fuse.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/uio.h>
#include <unistd.h>

#define SLOW_TRANSFER_SIZE (128 * 1024)

/* The kernel sends nothing else until its INIT request has been answered. */
static atomic_bool answers_init;

static ssize_t read_request(int fd, void *buffer, size_t size, void *context)
{
    (void)context;
    ssize_t count = read(fd, buffer, size);
    const struct fuse_in_header *header = buffer;
    const struct fuse_init_in *init = (const void *)(header + 1);
    if (count >= (ssize_t)(sizeof *header + offsetof(struct fuse_init_in, flags2)) &&
        header->opcode == FUSE_INIT && (init->flags & FUSE_HANDLE_KILLPRIV_V2))
        answers_init = true;
    return count;
}

static ssize_t write_reply(int fd, struct iovec *parts, int count, void *context)
{
    (void)context;
    if (answers_init && count == 2 && parts[1].iov_len >= sizeof(struct fuse_init_out)) {
        struct fuse_init_out *init = parts[1].iov_base;
        init->flags |= FUSE_HANDLE_KILLPRIV_V2;
        answers_init = false;
    }
    return writev(fd, parts, count);
}

bool channel_install(struct fuse_session *session)
{
    const struct fuse_custom_io io = {.read = read_request, .writev = write_reply};
    return fuse_session_custom_io(session, &io, fuse_session_fd(session)) == 0;
}

enum request_kind channel_request_kind(const struct fuse_buf *request)
{
    const struct fuse_in_header *header = request->mem;
    const struct fuse_read_in *reading = (const void *)(header + 1);
    switch (header->opcode) {
    case FUSE_READ:
        return reading->size >= SLOW_TRANSFER_SIZE ? REQUEST_SLOW : REQUEST_QUICK;
    case FUSE_WRITE:
        return request->size >= SLOW_TRANSFER_SIZE ? REQUEST_SLOW : REQUEST_QUICK;
    case FUSE_FSYNC:
    case FUSE_FSYNCDIR:
    case FUSE_FALLOCATE:
        return REQUEST_SLOW;
    case FUSE_FORGET:
    case FUSE_BATCH_FORGET:
    case FUSE_STATFS:
        return REQUEST_HOUSEKEEPING;
    default:
        return REQUEST_QUICK;
    }
}

uint32_t channel_request_caller(const struct fuse_buf *request)
{
    const struct fuse_in_header *header = request->mem;
    return header->pid;
}
