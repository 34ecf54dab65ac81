#include "fs/store/change_watch.h"

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "fs/util/cleanup.h"
#include "fs/util/clock.h"

/* A file that is unlinked, or that another is renamed over, gives IN_ATTRIB for its lost link. */
#define FILE_EVENTS (IN_MODIFY | IN_ATTRIB | IN_MOVE_SELF | IN_DELETE_SELF | IN_DONT_FOLLOW)
#define FOLDER_EVENTS (IN_MODIFY | IN_ATTRIB | IN_MOVE | IN_CREATE | IN_DELETE)

struct change_watch {
    int fd;
    struct place file;
    int64_t trust_milliseconds;
    /* Changes under the lock. 0 from before notices are thrown away until they are accounted for.
     */
    _Atomic int64_t trusted_until;

    pthread_mutex_t lock;
    int file_watch; /* lock; negative if there is none */
};

struct change_watch *change_watch_new(struct place file, int folder_fd, int64_t trust_milliseconds)
{
    struct change_watch *watch = malloc(sizeof *watch);
    if (!watch)
        return NULL;
    *watch = (struct change_watch){.fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC),
                                   .file = file,
                                   .trust_milliseconds = trust_milliseconds,
                                   .lock = PTHREAD_MUTEX_INITIALIZER,
                                   .file_watch = -1};
    struct place_path folder = place_path((struct place){folder_fd, NULL});
    if (watch->fd >= 0 &&
        (folder_fd < 0 || inotify_add_watch(watch->fd, folder.text, FOLDER_EVENTS) >= 0))
        return watch;
    change_watch_free(watch);
    return NULL;
}

void change_watch_free(struct change_watch *watch)
{
    if (!watch)
        return;
    cleanup_descriptor(&watch->fd);
    pthread_mutex_destroy(&watch->lock);
    free(watch);
}

static bool has_no_notices(const struct change_watch *watch)
{
    int size;
    return ioctl(watch->fd, FIONREAD, &size) == 0 && size == 0;
}

/* Needs the lock. What does not fit stays, and only brings on another comparison. */
static void discard_notices(const struct change_watch *watch)
{
    char notices[8 * (sizeof(struct inotify_event) + NAME_MAX + 1)];
    (void)!read(watch->fd, notices, sizeof notices);
}

/* Needs the lock. A watch stays with its inode, and the name may be another's by now. */
static bool watch_named_file(struct change_watch *watch)
{
    int former = watch->file_watch;
    watch->file_watch = inotify_add_watch(watch->fd, place_path(watch->file).text, FILE_EVENTS);
    if (former >= 0 && former != watch->file_watch)
        (void)inotify_rm_watch(watch->fd, former);
    return watch->file_watch >= 0;
}

/* A change after the notices are discarded brings a new one, or the comparison sees it. */
static bool compare(struct change_watch *watch, bool (*is_unchanged)(void *), void *context)
{
    pthread_mutex_lock(&watch->lock);
    int64_t start = clock_milliseconds();
    watch->trusted_until = 0;
    discard_notices(watch);
    bool is_watched = watch_named_file(watch);
    bool is_confirmed = is_unchanged(context);
    if (is_watched && is_confirmed)
        watch->trusted_until = start + watch->trust_milliseconds;
    pthread_mutex_unlock(&watch->lock);
    return is_confirmed;
}

bool change_watch_confirms(struct change_watch *watch, bool (*is_unchanged)(void *), void *context)
{
    if (!watch)
        return is_unchanged(context);
    /* In this order, since another thread may just have discarded a notice. */
    return (has_no_notices(watch) && clock_milliseconds() < watch->trusted_until) ||
           compare(watch, is_unchanged, context);
}
