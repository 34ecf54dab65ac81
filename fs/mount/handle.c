#include "fs/mount/handle.h"

#include <fcntl.h>
#include <string.h>

#include "fs/mount/kernel_pages.h"
#include "fs/mount/locate.h"
#include "fs/mount/lock_owner.h"
#include "fs/mount/loop.h"
#include "fs/mount/reply.h"
#include "fs/mount/scout.h"
#include "fs/store/file_lock.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/vault/content/content_draft.h"
#include "fs/vault/content/layout.h"

/* How long after close() a handle's release may come, on this mount and on another. */
#define OWN_RELEASE_WAIT_MS 250
#define OTHER_RELEASE_WAIT_MS 2000

/* As much as the kernel reads ahead by default. */
#define PRELOAD_SIZE_MAX ((uint64_t)128 * 1024)

static int open_by_name(struct mount *mount, struct node *node, int access, struct stat *status)
{
    struct location location;
    int result = locate_by_name(mount, &location, node, NULL);
    if (result < 0)
        return result;
    AUTO_CLOSE int fd = backing_open_file(location.place, access, status);
    location_release(mount, &location);
    if (fd < 0)
        return fd == -ENOENT || fd == -EBADMSG ? -ESTALE : fd;
    return node_matches(&mount->nodes, node, status) ? take_descriptor(&fd) : -ESTALE;
}

/* The name can be given to another file at any moment, even after it was checked. */
static int open_named_or_held(struct mount *mount, struct node *node, int access,
                              struct stat *status)
{
    int fd = open_by_name(mount, node, access, status);
    if (fd != -ESTALE)
        return fd;
    AUTO_CLOSE int held = retries_descriptor(&mount->nodes.retries, node);
    return held < 0 ? held : backing_open_file((struct place){held, NULL}, access, status);
}

static int attach(struct mount *mount, struct handle *handle, const struct created *created,
                  struct stat *status)
{
    if (created)
        *status = *created->status;
    int fd = created ? take_descriptor(created->fd)
                     : open_named_or_held(mount, handle->node, handle->writes ? O_RDWR : O_RDONLY,
                                          status);
    if (fd < 0)
        return fd;
    struct content *content = content_new(&mount->content, fd, (uint64_t)status->st_size);
    handle->open->is_writable = created || handle->writes;
    handle->open->has_dropped_capability = created != NULL;
    pthread_mutex_lock(&mount->nodes.lock);
    handle->open->content = content;
    pthread_mutex_unlock(&mount->nodes.lock);
    return content ? 0 : -ENOMEM;
}

struct fingerprint {
    uint8_t bytes[64];
};

static struct fingerprint fingerprint_of(int fd)
{
    struct fingerprint end_of_c2 = {0};
    (void)backing_read(fd, end_of_c2.bytes, sizeof end_of_c2, HEADER_SIZE - sizeof end_of_c2);
    return end_of_c2;
}

/* On a store without stable inode numbers, only the header shows that a name now belongs to another
 * file. */
static bool was_replaced(struct mount *mount, struct node *node, int held_fd)
{
    struct stat status;
    AUTO_CLOSE int fd = open_by_name(mount, node, O_RDONLY, &status);
    if (fd < 0)
        return false;
    struct fingerprint before = fingerprint_of(held_fd);
    struct fingerprint named = fingerprint_of(fd);
    struct fingerprint after = fingerprint_of(held_fd);
    return memcmp(&before, &after, sizeof before) == 0 && memcmp(&named, &after, sizeof named) != 0;
}

static int look_afresh(struct open_file *open, struct stat *status)
{
    int result = content_revalidate(open->content);
    return result < 0 ? result : errno_result(fstat(content_fd(open->content), status));
}

static int join(struct mount *mount, struct handle *handle, struct stat *status)
{
    struct open_file *open = handle->open;
    struct place place = {content_fd(open->content), NULL};
    if (!mount->store.has_stable_numbers && was_replaced(mount, handle->node, place.fd)) {
        pthread_mutex_lock(&mount->nodes.lock);
        node_retire(&mount->nodes, handle->node);
        pthread_mutex_unlock(&mount->nodes.lock);
        return -ESTALE;
    }
    if (handle->writes && !open->is_writable) {
        AUTO_CLOSE int fd = backing_open_file(place, O_RDWR, status);
        int result = fd < 0 ? fd : content_switch_descriptor(open->content, fd);
        if (result < 0)
            return result;
        open->is_writable = true;
    }
    return look_afresh(open, status);
}

/* Two mounts that each cache a file would undo each other's writes, and damage blocks. */
static int claim_writing(struct mount *mount, int fd)
{
    short type = mount->content.shared ? F_RDLCK : F_WRLCK;
    int result = file_lock(fd, LOCK_BYTE_WRITER, type, false);
    if (result != -EAGAIN)
        return result;
    loop_begin_waiting(mount->loop);
    for (int64_t end = clock_milliseconds() + OTHER_RELEASE_WAIT_MS;
         result == -EAGAIN && clock_milliseconds() < end;) {
        sleep_milliseconds(1);
        result = file_lock(fd, LOCK_BYTE_WRITER, type, false);
    }
    loop_end_waiting(mount->loop);
    return result == -EAGAIN ? -EBUSY : result;
}

/* Decides whether the size and the pages that the kernel has cached for the file are still
 * right. */
static int compare_with_kernel(struct mount *mount, struct handle *handle, struct stat *status)
{
    struct node *node = handle->node;
    pthread_mutex_lock(&mount->nodes.lock);
    if (node_was_changed_outside(&mount->nodes, node, status) &&
        (fstat(content_fd(handle->open->content), status) < 0 ||
         node_was_changed_outside(&mount->nodes, node, status)))
        node_retire_changed(&mount->nodes, node, status);
    struct stamp now = stamp_of(status);
    bool retired = node->retired;
    handle->keeps_cache = handle->open->writers > 0 || memcmp(&now, &node->stamp, sizeof now) == 0;
    if (!handle->keeps_cache)
        node->size_may_lag = true;
    handle->is_first_ever = !node->was_opened;
    node->was_opened = true;
    node->described_at = 0;
    if (!retired && node->changers == 0)
        node->stamp = now;
    if (!retired)
        node->changers += handle->writes;
    pthread_mutex_unlock(&mount->nodes.lock);
    /* On its last try a reader can do with the size that the lookup gave. A writer cannot: it would
     * append in the wrong place. */
    return retired && (handle->writes || !handle->is_last_try) ? -ESTALE : 0;
}

/* Another mount may have put a draft in the file's place. Writes must go to that, so the kernel is
 * made to look the name up again. */
static int begin_writing(struct mount *mount, struct handle *handle, const struct stat *status)
{
    if (status->st_nlink == 0 && mount->store.has_stable_numbers &&
        !node_was_removed(&mount->nodes, handle->node))
        return -ESTALE;
    return content_pin_header(handle->open->content);
}

static int register_handle(struct mount *mount, struct handle *handle,
                           const struct created *created)
{
    struct open_file *open = handle->open;
    struct stat status;
    int result =
        open->content ? join(mount, handle, &status) : attach(mount, handle, created, &status);
    if (result < 0)
        return result;
    int fd = content_fd(open->content);
    bool is_first_writer = handle->writes && open->writers == 0;
    if (is_first_writer)
        result = claim_writing(mount, fd);
    /* Another mount may have been writing until a moment ago. */
    if (is_first_writer && result == 0 && !created)
        result = look_afresh(open, &status);
    if (is_first_writer && result == 0)
        result = begin_writing(mount, handle, &status);
    if (result == 0)
        result = compare_with_kernel(mount, handle, &status);
    if (result < 0) {
        if (is_first_writer)
            (void)file_lock(fd, LOCK_BYTE_WRITER, F_UNLCK, false);
        return result;
    }
    if (is_first_writer)
        open->expected_size = plain_size_of((uint64_t)status.st_size);
    handle->late_errors_seen = content_late_error_count(open->content);
    open->writers += handle->writes;
    LIST_INSERT_HEAD(&open->handles, handle, of_file);
    return 0;
}

bool handle_may_be_closing(const struct handle *handle)
{
    int64_t flushed_at = handle->flushed_at;
    return flushed_at != 0 && clock_milliseconds() - flushed_at < OWN_RELEASE_WAIT_MS;
}

static bool may_be_closing(const struct open_file *open)
{
    const struct handle *handle;
    LIST_FOREACH (handle, &open->handles, of_file) {
        if (!handle_may_be_closing(handle))
            return false;
    }
    return !LIST_EMPTY(&open->handles);
}

/* The kernel releases a handle a little after close() has returned, and until then we have the
 * file's keys. Under a write key a closed file must not be readable, so a new open waits for that
 * release. */
static void await_release(struct mount *mount, struct open_file *open)
{
    if (vault_can_read(mount->vault) || mount->content.kept_keys || !may_be_closing(open))
        return;
    loop_begin_waiting(mount->loop);
    for (int64_t end = clock_milliseconds() + OWN_RELEASE_WAIT_MS;
         may_be_closing(open) && clock_milliseconds() < end;) {
        pthread_mutex_unlock(&open->lock);
        sleep_milliseconds(1);
        pthread_mutex_lock(&open->lock);
    }
    loop_end_waiting(mount->loop);
}

/* Hands a small file to the kernel as it is opened. That saves the request to read it, and the one
 * for attributes that follows a read. The open file's lock keeps writers out, whose pages this
 * would overwrite. Damage is left for a real read to report. */
static void preload(struct mount *mount, const struct handle *handle)
{
    if (!handle->is_first_ever || !handle->keeps_cache || handle->writes ||
        !mount_reads_early(mount))
        return;
    uint64_t size = content_size(handle->open->content);
    void *buffer = size > 0 && size <= PRELOAD_SIZE_MAX && kernel_pages_can_take(size)
                       ? loop_reply_buffer(size)
                       : NULL;
    if (!buffer || content_read(handle->open->content, buffer, size, 0) != (ssize_t)size)
        return;
    struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(size);
    bytes.buf[0].mem = buffer;
    (void)fuse_lowlevel_notify_store(mount->session, id_of(mount, handle->node), 0, &bytes, 0);
}

int handle_open(struct mount *mount, struct handle **opened, struct node *node, bool writes,
                const struct created *created, pid_t caller)
{
    AUTO_FREE struct handle *handle = malloc(sizeof *handle);
    struct open_file *open = handle ? open_file_get(mount, node) : NULL;
    if (!open)
        return -ENOMEM;
    *handle = (struct handle){.node = node, .open = open, .writes = writes, .flock_fd = -1};
    handle->is_last_try = retries_is_last_open(&mount->nodes.retries, caller, node);
    pthread_mutex_lock(&open->lock);
    await_release(mount, open);
    int result = register_handle(mount, handle, created);
    if (result == 0 && handle->is_first_ever && !writes)
        scout_note_open(mount->scout, node);
    if (result == 0)
        preload(mount, handle);
    pthread_mutex_unlock(&open->lock);
    /* Another mount keeps changing the file, and the kernel would pass ESTALE on. */
    if (result == -ESTALE && handle->is_last_try)
        result = -EBUSY;
    retries_note_open(&mount->nodes.retries, caller, result);
    if (result < 0) {
        open_file_put(mount, node, open);
        return result;
    }
    prefetch_init(&handle->prefetch, open->content);
    read_trail_init(&handle->read_trail);
    node_hold(&mount->nodes, node);
    *opened = handle;
    handle = NULL;
    return 0;
}

/* Writing out the kernel's cached pages changes the backing file's mtime, and the kernel sends the
 * right one only if it has changed since it last did. So we put it back. Needs the table's lock,
 * which keeps a concurrent utimes() out. */
static void restore_mtime(struct mount *mount, const struct node *node, int fd, struct stat *status)
{
    pthread_mutex_lock(&mount->nodes.lock);
    int64_t wanted = (int64_t)node->stamp.mtime;
    bool is_ours = node->changers == 1 && !node->retired;
    pthread_mutex_unlock(&mount->nodes.lock);
    if (!is_ours || wanted < 0 || (uint64_t)wanted == stamp_of(status).mtime)
        return;
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT},
                                     {wanted / 1000000000, wanted % 1000000000}};
    if (futimens(fd, times) == 0)
        (void)fstat(fd, status);
}

static void finish_writing(struct mount *mount, struct handle *handle)
{
    struct open_file *open = handle->open;
    struct node *node = handle->node;
    int fd = content_fd(open->content);
    bool is_last = --open->writers == 0;
    if (is_last)
        open_file_drop_draft(open);
    int result = is_last ? content_settle(open->content) : 0;
    if (result < 0)
        log_about(mount, node, "cannot write: %s", strerror(-result));
    struct stat status;
    bool has_status = is_last && fstat(fd, &status) == 0;
    /* On the way out the kernel gets no chance to send its time, so ours must stay. */
    if (has_status && mount->writeback && mount->loop && !mount->closing)
        restore_mtime(mount, node, fd, &status);

    pthread_mutex_lock(&mount->nodes.lock);
    node->changers--;
    if (has_status)
        node->stamp = stamp_of(&status);
    if (is_last && atomic_exchange(&open->write_failed, false))
        node->stamp.ctime = 0;
    if (has_status && mount->writeback &&
        plain_size_of((uint64_t)status.st_size) != open->expected_size)
        node_retire(&mount->nodes, node);
    pthread_mutex_unlock(&mount->nodes.lock);
    if (is_last)
        (void)file_lock(fd, LOCK_BYTE_WRITER, F_UNLCK, false);
}

void handle_close(struct mount *mount, struct handle *handle)
{
    struct open_file *open = handle->open;
    prefetch_destroy(&handle->prefetch);
    read_trail_destroy(&handle->read_trail);
    pthread_mutex_lock(&open->lock);
    locks_release_handle(open, handle);
    if (handle->flock_fd >= 0)
        close(take_descriptor(&handle->flock_fd));
    if (handle->writes)
        finish_writing(mount, handle);
    LIST_REMOVE(handle, of_file);
    bool forgets = LIST_EMPTY(&open->handles) && !vault_can_read(mount->vault);
    if (forgets)
        content_forget_keys(open->content);
    pthread_mutex_unlock(&open->lock);

    open_file_put(mount, handle->node, open);
    if (forgets && !mount->content.kept_keys)
        drop_kernel_pages(mount, handle->node);
    node_release(&mount->nodes, handle->node, 1);
    free(handle);
}

void open_files_close_all(struct mount *mount)
{
    size_t count;
    AUTO_FREE struct node **nodes = node_hold_open_files(&mount->nodes, &count);
    for (size_t i = 0; i < count; i++) {
        while (nodes[i]->open)
            handle_close(mount, LIST_FIRST(&nodes[i]->open->handles));
        node_release(&mount->nodes, nodes[i], 1);
    }
}
