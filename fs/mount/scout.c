#include "fs/mount/scout.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>

#include "fs/mount/dir_cache.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/thread_pool.h"
#include "fs/vault/keys/opened_headers.h"

/* The next batch is begun once half of this one has been asked for. That bounds the work that is
 * wasted on a reader who stops, or takes the files of a large directory in another order. */
#define BATCH_FILES 32U
_Static_assert(2 * BATCH_FILES <= OPENED_HEADERS_MAX, "two batches can wait to be asked for");

/* Bounds the search for a batch among subdirectories and files that were read already. */
#define BATCH_ENTRIES_MAX 1024U

/* A slower reader would gain nothing that it could notice. */
#define PAUSE_MILLISECONDS_MAX 20

/* Looking ahead must not count as an access. It takes the files' owner, so others' are left out. */
#define QUIET_OPEN_FLAGS (O_RDONLY | O_NOATIME | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)

struct batch {
    unsigned count;
    uint64_t numbers[BATCH_FILES];
};

/* The reader's stay in one directory. */
struct visit {
    uint64_t directory_number;
    unsigned opens;
    bool is_followed;
    bool wants_batch;
    struct batch batch;
    unsigned hits_in_batch;
    bool has_hits;
};

struct scout {
    struct mount *mount;
    struct task task;

    pthread_mutex_t lock;
    struct visit visit; /* lock */
    int64_t opened_at;  /* lock */
    /* lock; the visit's directory until the task takes it over, or NULL. */
    struct cached_dir *directory;
    /* Goes up under the lock, and tells the task that its batch is of no more use. */
    atomic_uint visit_count;

    /* Only the task uses these. */
    DIR *stream;
    char names[BATCH_FILES][NAME_MAX + 1];
};

static void switch_stream(struct scout *scout, struct cached_dir *directory)
{
    if (scout->stream)
        closedir(scout->stream);
    AUTO_CLOSE int fd = openat(directory->dir.fd, ".", QUIET_OPEN_FLAGS | O_DIRECTORY);
    scout->stream = fd < 0 ? NULL : fdopendir(fd);
    if (scout->stream)
        take_descriptor(&fd);
    dir_cache_put(scout->mount, directory);
}

static struct batch list_batch(struct scout *scout)
{
    struct batch batch = {0};
    for (unsigned seen = 0; seen < BATCH_ENTRIES_MAX && batch.count < BATCH_FILES; seen++) {
        const struct dirent *entry = scout->stream ? readdir(scout->stream) : NULL;
        if (!entry)
            break;
        size_t size = strlen(entry->d_name) + 1;
        if (entry->d_type != DT_REG || size > sizeof scout->names[0] ||
            node_number_was_opened(&scout->mount->nodes, entry->d_ino))
            continue;
        memcpy(scout->names[batch.count], entry->d_name, size);
        batch.numbers[batch.count++] = entry->d_ino;
    }
    return batch;
}

/* Whatever is wrong with a file is left for its reader to meet. */
static void open_header(struct scout *scout, const char *stored_name)
{
    uint8_t header[HEADER_SIZE];
    AUTO_CLOSE int fd = openat(dirfd(scout->stream), stored_name, QUIET_OPEN_FLAGS);
    if (fd >= 0 && backing_is_regular(fd) &&
        backing_read(fd, header, sizeof header, 0) == (ssize_t)sizeof header)
        vault_open_header_ahead(scout->mount->vault, header);
}

/* It starts from the far end, so that it meets a reader of the listing's order only once. */
static void open_batch(struct scout *scout, const struct batch *batch, unsigned visit_count)
{
    for (unsigned i = batch->count; i-- > 0 && scout->visit_count == visit_count;) {
        if (!node_number_was_opened(&scout->mount->nodes, batch->numbers[i]))
            open_header(scout, scout->names[i]);
    }
}

/* Needs the lock, and releases it meanwhile. */
static void do_batch(struct scout *scout)
{
    struct cached_dir *directory = scout->directory;
    unsigned visit_count = scout->visit_count;
    scout->directory = NULL;
    scout->visit.wants_batch = false;
    pthread_mutex_unlock(&scout->lock);
    if (directory)
        switch_stream(scout, directory);
    struct batch batch = list_batch(scout);

    pthread_mutex_lock(&scout->lock);
    if (scout->visit_count != visit_count)
        return;
    scout->visit.batch = batch;
    scout->visit.hits_in_batch = 0;
    pthread_mutex_unlock(&scout->lock);
    open_batch(scout, &batch, visit_count);
    pthread_mutex_lock(&scout->lock);
}

static void run(struct task *task)
{
    struct scout *scout = CONTAINER_OF(task, struct scout, task);
    pthread_mutex_lock(&scout->lock);
    while (scout->visit.wants_batch)
        do_batch(scout);
    pthread_mutex_unlock(&scout->lock);
}

/* Needs the lock. */
static void begin_visit(struct scout *scout, uint64_t directory_number)
{
    if (scout->directory)
        dir_cache_put(scout->mount, scout->directory);
    scout->directory = NULL;
    scout->visit = (struct visit){.directory_number = directory_number};
    scout->visit_count++;
}

static void count_open(struct visit *visit, uint64_t number)
{
    visit->opens++;
    for (unsigned i = 0; i < visit->batch.count; i++) {
        if (visit->batch.numbers[i] != number)
            continue;
        visit->has_hits = true;
        visit->wants_batch |= ++visit->hits_in_batch == BATCH_FILES / 2;
    }
}

/* Needs the lock. A directory is followed from its second file on, or from its first if that paid
 * in the one before. */
static void follow(struct scout *scout, struct node *parent, uint64_t number)
{
    struct visit *visit = &scout->visit;
    int64_t now = clock_milliseconds();
    bool is_brisk = now - scout->opened_at <= PAUSE_MILLISECONDS_MAX;
    bool has_paid = visit->has_hits;
    scout->opened_at = now;
    if (node_number(parent) != visit->directory_number)
        begin_visit(scout, node_number(parent));
    count_open(visit, number);
    if (visit->is_followed || !is_brisk || (visit->opens < 2 && !has_paid))
        return;
    scout->directory = dir_cache_peek(scout->mount, parent);
    visit->is_followed = visit->wants_batch = scout->directory != NULL;
}

void scout_note_open(struct scout *scout, struct node *node)
{
    char stored_name[NAME_MAX + 1];
    struct node *parent = scout ? node_first_name(&scout->mount->nodes, node, stored_name) : NULL;
    if (!parent)
        return;
    pthread_mutex_lock(&scout->lock);
    follow(scout, parent, node_number(node));
    bool has_work = scout->visit.wants_batch;
    pthread_mutex_unlock(&scout->lock);
    if (has_work)
        thread_pool_submit(scout->mount->content.pool, &scout->task);
    node_release(&scout->mount->nodes, parent, 1);
}

struct scout *scout_new(struct mount *mount)
{
    bool can_help =
        mount->content.pool && mount_reads_early(mount) && mount->store.has_stable_numbers;
    struct scout *scout = can_help ? malloc(sizeof *scout) : NULL;
    if (scout)
        *scout = (struct scout){.mount = mount, .task.run = run, .lock = PTHREAD_MUTEX_INITIALIZER};
    return scout;
}

void scout_free(struct scout *scout)
{
    if (!scout)
        return;
    pthread_mutex_lock(&scout->lock);
    begin_visit(scout, 0);
    pthread_mutex_unlock(&scout->lock);
    thread_pool_finish(scout->mount->content.pool, &scout->task);
    if (scout->stream)
        closedir(scout->stream);
    pthread_mutex_destroy(&scout->lock);
    free(scout);
}
