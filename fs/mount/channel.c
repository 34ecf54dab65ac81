#include "fs/mount/channel.h"

#include <linux/fuse.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/uio.h>
#include <unistd.h>

#define SLOW_TRANSFER_SIZE (128 * 1024)

/* The kernel sends nothing else until its INIT request has been answered. */
static atomic_bool answers_init;

/* libfuse 3.14 has a flag for it, but does not pass that on. */
static atomic_bool offers_parallel_lookups;

/* FUSE_DIRECT_IO_ALLOW_MMAP, as a bit of flags2. <linux/fuse.h> has it from Linux 6.6 on. */
#define ALLOW_MMAP (1U << 4)
static atomic_bool maps_uncached;

static atomic_bool kernel_gives_orders;
static _Thread_local enum set_id_order set_id_order;

/* FUSE_TMPFILE, which <linux/fuse.h> has only from Linux 6.1 on. */
#define OPCODE_TMPFILE 51

static enum set_id_order order_from(uint32_t drop_flag)
{
    return drop_flag ? SET_ID_DROP : SET_ID_KEEP;
}

static enum set_id_order read_set_id_order(const struct fuse_in_header *header)
{
    const struct fuse_write_in *writing = (const void *)(header + 1);
    const struct fuse_open_in *opening = (const void *)(header + 1);
    const struct fuse_setattr_in *setting = (const void *)(header + 1);
    if (!kernel_gives_orders)
        return SET_ID_UNSAID;
    if (header->opcode == FUSE_WRITE)
        return order_from(writing->write_flags & FUSE_WRITE_KILL_SUIDGID);
    if (header->opcode == FUSE_OPEN)
        return order_from(opening->open_flags & FUSE_OPEN_KILL_SUIDGID);
    /* A change of owner has the flag whoever makes it. */
    if (header->opcode == FUSE_SETATTR && (setting->valid & FATTR_SIZE))
        return order_from(setting->valid & FATTR_KILL_SUIDGID);
    return SET_ID_UNSAID;
}

enum set_id_order channel_set_id_order(void)
{
    return set_id_order;
}

static ssize_t read_request(int fd, void *buffer, size_t size, void *context)
{
    (void)context;
    ssize_t count = read(fd, buffer, size);
    struct fuse_in_header *header = buffer;
    if (count < (ssize_t)sizeof *header)
        return count;
    set_id_order = read_set_id_order(header);
    if (header->opcode == OPCODE_TMPFILE)
        header->opcode = FUSE_CREATE;
    const struct fuse_init_in *init = (const void *)(header + 1);
    if (count >= (ssize_t)(sizeof *header + offsetof(struct fuse_init_in, flags2)) &&
        header->opcode == FUSE_INIT && (init->flags & FUSE_HANDLE_KILLPRIV_V2))
        answers_init = true;
    if (header->opcode == FUSE_INIT) {
        offers_parallel_lookups = answers_init && (init->flags & FUSE_PARALLEL_DIROPS);
        maps_uncached = maps_uncached && answers_init && (init->flags & FUSE_INIT_EXT) &&
                        (init->flags2 & ALLOW_MMAP);
    }
    return count;
}

static ssize_t write_reply(int fd, struct iovec *parts, int count, void *context)
{
    (void)context;
    if (answers_init && count == 2 && parts[1].iov_len >= sizeof(struct fuse_init_out)) {
        struct fuse_init_out *init = parts[1].iov_base;
        init->flags |= FUSE_HANDLE_KILLPRIV_V2;
        if (offers_parallel_lookups)
            init->flags |= FUSE_PARALLEL_DIROPS;
        if (maps_uncached) {
            init->flags |= FUSE_INIT_EXT;
            init->flags2 |= ALLOW_MMAP;
        }
        answers_init = false;
        kernel_gives_orders = true;
    }
    return writev(fd, parts, count);
}

bool channel_maps_uncached_files(void)
{
    return maps_uncached;
}

bool channel_install(struct fuse_session *session, bool maps_uncached_files)
{
    maps_uncached = maps_uncached_files;
    const struct fuse_custom_io io = {.read = read_request, .writev = write_reply};
    return fuse_session_custom_io(session, &io, fuse_session_fd(session)) == 0;
}

enum request_kind channel_request_kind(const struct fuse_buf *request)
{
    const struct fuse_in_header *header = request->mem;
    const struct fuse_read_in *reading = (const void *)(header + 1);
    const struct fuse_write_in *writing = (const void *)(header + 1);
    switch (header->opcode) {
    case FUSE_READ:
        return reading->size >= SLOW_TRANSFER_SIZE ? REQUEST_SLOW : REQUEST_QUICK;
    case FUSE_WRITE:
        /* Only the kernel's cache has a next write ready. And the other cores help with this one.
         */
        return request->size >= SLOW_TRANSFER_SIZE && (writing->write_flags & FUSE_WRITE_CACHE)
                   ? REQUEST_SLOW
                   : REQUEST_QUICK;
    case FUSE_FSYNC:
    case FUSE_FSYNCDIR:
    case FUSE_FALLOCATE:
        return REQUEST_AWAITED;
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
