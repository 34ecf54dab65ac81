#include "fs/mount/uncached.h"

#include <fcntl.h>
#include <sys/param.h>

#include "fs/mount/file_change.h"
#include "fs/mount/kernel_pages.h"

bool uncached_admit(struct mount *mount, struct handle *handle, int open_flags)
{
    struct open_file *open = handle->open;
    pthread_mutex_lock(&open->lock);
    bool is_alone = LIST_FIRST(&open->handles) == handle && !LIST_NEXT(handle, of_file);
    open->uncached.has_company = !is_alone;
    open->uncached.may_be_mapped =
        (open_flags & O_ACCMODE) == O_RDWR || (open->uncached.may_be_mapped && !is_alone);
    pthread_mutex_unlock(&open->lock);
    return is_alone && (open_flags & O_ACCMODE) == O_WRONLY && !mount->writeback &&
           !mount->content.shared && kernel_pages_drop_awaits_writes() &&
           content_size(open->content) == 0;
}

/* Needs the exclusive lock. */
static void set_guard(struct uncached *uncached, uint64_t start, uint64_t end)
{
    uncached->guard_start = start;
    uncached->guard_end = end;
}

int uncached_write(struct mount *mount, struct handle *handle, const char *data, size_t size,
                   uint64_t offset)
{
    struct uncached *uncached = &handle->open->uncached;
    pthread_rwlock_wrlock(&uncached->lock);
    uint64_t old_size = content_size(handle->open->content);
    uint64_t start = offset == CONTENT_APPEND ? old_size : offset;
    uncached->shown_size_max = old_size;
    int result = file_change_write(mount, handle, data, size, offset);
    /* A handle that comes after this reads what was just stored. */
    bool has_company = uncached->has_company && size > 0;
    if (has_company && result == 0)
        set_guard(uncached, start, start + size);
    pthread_rwlock_unlock(&uncached->lock);

    if (has_company)
        drop_kernel_range(mount, handle->node, start, size);
    uncached->shown_size_max = UINT64_MAX;
    if (!has_company || result < 0)
        return result;
    /* The kernel clears what a page holds past the end of the file when it writes the page out. So
     * it must have the new size while the range is guarded, and learns it from the last byte. */
    if (uncached->may_be_mapped && start + size > old_size) {
        store_kernel_byte(mount, handle->node, start + size - 1, data[size - 1]);
        drop_kernel_range(mount, handle->node, start, size);
    }
    pthread_rwlock_wrlock(&uncached->lock);
    set_guard(uncached, 0, 0);
    pthread_rwlock_unlock(&uncached->lock);
    return 0;
}

int uncached_store_pages(struct mount *mount, struct handle *handle, const char *data, size_t size,
                         uint64_t offset)
{
    struct uncached *uncached = &handle->open->uncached;
    pthread_rwlock_rdlock(&uncached->lock);
    size_t before = MIN(size, uncached->guard_start - MIN(uncached->guard_start, offset));
    size_t after = MIN(size, uncached->guard_end - MIN(uncached->guard_end, offset));
    int result = before > 0 ? file_change_write(mount, handle, data, before, offset) : 0;
    if (result == 0 && after < size)
        result = file_change_write(mount, handle, data + after, size - after, offset + after);
    pthread_rwlock_unlock(&uncached->lock);
    return result;
}
