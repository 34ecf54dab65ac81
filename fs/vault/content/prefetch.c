#include "fs/vault/content/prefetch.h"

#include <stdlib.h>
#include <string.h>

#include "fs/util/clock.h"
#include "fs/util/hash_table.h"
#include "fs/util/thread_pool.h"
#include "fs/vault/content/content_private.h"

#define READS_BEFORE_START 3U
#define WINDOW_PIECES 16U

/* Bounds the memory of the process to 8 MiB. Further readers go without. */
#define WINDOWS_MAX 4U

/* Two threads may serve a reader's requests out of order, by this much. */
#define REORDERED_SIZE (PREFETCH_PIECE_SIZE * PREFETCH_READ_PIECES_MAX * 2)

struct piece {
    /* Only the thread that made a piece FILLING or LENT uses its bytes, and ends that state. */
    enum {
        PIECE_FREE,
        PIECE_FILLING,
        PIECE_READY,
        PIECE_LENT
    } state;
    /* It was begun before the window last started afresh. */
    bool is_outdated;
    uint64_t offset;
    ssize_t size;
    uint8_t bytes[PREFETCH_PIECE_SIZE];
};

/* Differs after any change of the file, by this process or another. */
struct file_version {
    uint64_t own_changes;
    uint64_t stored_size;
    uint64_t change_time;
};

/* The prefetch's lock guards it. */
struct prefetch_window {
    struct prefetch *prefetch;
    struct task task;
    pthread_cond_t piece_changed;
    struct file_version version;
    /* The range that is still to be begun. */
    uint64_t next_offset;
    uint64_t end_offset;
    struct piece pieces[WINDOW_PIECES];
};

static atomic_uint window_count;

static bool take_version(struct file_version *version, const struct content *content)
{
    struct stat status;
    if (fstat(content->fd, &status) < 0)
        return false;
    *version = (struct file_version){content->change_count, (uint64_t)status.st_size,
                                     nanoseconds_of(status.st_ctim)};
    return true;
}

static bool is_spare(const struct prefetch_window *window, const struct piece *piece)
{
    bool was_skipped = piece->offset + REORDERED_SIZE < window->prefetch->expected_offset;
    return piece->state == PIECE_FREE ||
           (piece->state == PIECE_READY && (piece->is_outdated || was_skipped));
}

/* Needs the lock, and releases it meanwhile. False if there is nothing to do. */
static bool fill_next(struct prefetch_window *window)
{
    struct piece *piece = window->pieces;
    while (piece < window->pieces + WINDOW_PIECES && !is_spare(window, piece))
        piece++;
    if (piece == window->pieces + WINDOW_PIECES || window->next_offset >= window->end_offset)
        return false;
    piece->state = PIECE_FILLING;
    piece->is_outdated = false;
    piece->offset = window->next_offset;
    window->next_offset += PREFETCH_PIECE_SIZE;

    pthread_mutex_unlock(&window->prefetch->lock);
    piece->size =
        content_read(window->prefetch->content, piece->bytes, sizeof piece->bytes, piece->offset);
    pthread_mutex_lock(&window->prefetch->lock);
    piece->state = PIECE_READY;
    pthread_cond_broadcast(&window->piece_changed);
    return true;
}

static void fill_window(struct task *task)
{
    struct prefetch_window *window = CONTAINER_OF(task, struct prefetch_window, task);
    pthread_mutex_lock(&window->prefetch->lock);
    while (fill_next(window))
        continue;
    pthread_mutex_unlock(&window->prefetch->lock);
}

static void stop_window(struct prefetch_window *window)
{
    for (unsigned i = 0; i < WINDOW_PIECES; i++)
        window->pieces[i].is_outdated = true;
    window->next_offset = window->end_offset = 0;
}

static struct prefetch_window *new_window(struct prefetch *prefetch)
{
    struct prefetch_window *window =
        ++window_count <= WINDOWS_MAX ? calloc(1, sizeof *window) : NULL;
    if (!window) {
        window_count--;
        return NULL;
    }
    window->prefetch = prefetch;
    window->task.run = fill_window;
    pthread_cond_init(&window->piece_changed, NULL);
    return window;
}

static struct piece *find_piece(struct prefetch_window *window, uint64_t offset)
{
    for (struct piece *piece = window->pieces; piece < window->pieces + WINDOW_PIECES; piece++) {
        if (piece->offset == offset && !piece->is_outdated &&
            (piece->state == PIECE_FILLING || piece->state == PIECE_READY))
            return piece;
    }
    return NULL;
}

/* Rather than sleep for a piece that is under way, this fills a later one. */
static struct piece *await_piece(struct prefetch_window *window, uint64_t offset)
{
    if (offset == window->next_offset)
        (void)fill_next(window);
    struct piece *piece;
    while ((piece = find_piece(window, offset)) && piece->state == PIECE_FILLING) {
        if (!fill_next(window))
            pthread_cond_wait(&window->piece_changed, &window->prefetch->lock);
    }
    return piece && piece->size >= 0 ? piece : NULL;
}

/* After a read that was not served. The window starts behind it if the reader is sequential. */
static void note_miss(struct prefetch *prefetch, struct file_version version, size_t size,
                      uint64_t offset)
{
    prefetch->reads_in_a_row =
        offset == prefetch->expected_offset ? prefetch->reads_in_a_row + 1 : 0;
    if (prefetch->window)
        stop_window(prefetch->window);
    if (prefetch->reads_in_a_row < READS_BEFORE_START)
        return;
    prefetch->reads_in_a_row = 0;
    if (!prefetch->window && !(prefetch->window = new_window(prefetch)))
        return;
    prefetch->window->version = version;
    prefetch->window->next_offset = offset + size;
    prefetch->window->end_offset = plain_size_of(version.stored_size);
}

/* The pool is woken only for several pieces. */
static bool needs_refill(const struct prefetch_window *window)
{
    unsigned spare_count = 0;
    for (unsigned i = 0; i < WINDOW_PIECES; i++)
        spare_count += is_spare(window, &window->pieces[i]);
    return spare_count >= PREFETCH_READ_PIECES_MAX && window->next_offset < window->end_offset;
}

static void take_back(struct prefetch_window *window, struct piece **pieces, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        pieces[i]->state = PIECE_FREE;
    pthread_cond_broadcast(&window->piece_changed);
}

/* Lends the pieces that make up the range, as far as the file goes, or else none. */
static unsigned lend_range(struct prefetch_window *window, struct piece **pieces, size_t size,
                           uint64_t offset)
{
    unsigned count = 0;
    for (uint64_t at = offset; at < offset + size; at += PREFETCH_PIECE_SIZE) {
        struct piece *piece = await_piece(window, at);
        if (!piece) {
            take_back(window, pieces, count);
            return 0;
        }
        piece->state = PIECE_LENT;
        pieces[count++] = piece;
        if ((size_t)piece->size < PREFETCH_PIECE_SIZE)
            break;
    }
    return count;
}

static void refill_if_due(struct prefetch *prefetch)
{
    if (prefetch->window && needs_refill(prefetch->window))
        thread_pool_submit(prefetch->content->settings.pool, &prefetch->window->task);
}

bool prefetch_serve(struct prefetch *prefetch, size_t size, uint64_t offset,
                    prefetch_receiver *deliver, void *context)
{
    struct file_version version;
    if (size == 0 || size % PREFETCH_PIECE_SIZE != 0 ||
        size > PREFETCH_READ_PIECES_MAX * PREFETCH_PIECE_SIZE ||
        !prefetch->content->settings.pool || !take_version(&version, prefetch->content))
        return false;
    struct piece *pieces[PREFETCH_READ_PIECES_MAX];
    unsigned count = 0;
    pthread_mutex_lock(&prefetch->lock);
    if (prefetch->window && memcmp(&version, &prefetch->window->version, sizeof version) == 0)
        count = lend_range(prefetch->window, pieces, size, offset);
    if (count == 0)
        note_miss(prefetch, version, size, offset);
    prefetch->expected_offset = offset + size;
    refill_if_due(prefetch);
    pthread_mutex_unlock(&prefetch->lock);
    if (count == 0)
        return false;

    struct iovec parts[PREFETCH_READ_PIECES_MAX];
    for (unsigned i = 0; i < count; i++)
        parts[i] = (struct iovec){pieces[i]->bytes, (size_t)pieces[i]->size};
    deliver(context, parts, count);
    pthread_mutex_lock(&prefetch->lock);
    take_back(prefetch->window, pieces, count);
    refill_if_due(prefetch);
    pthread_mutex_unlock(&prefetch->lock);
    return true;
}

static bool has_lent_piece(const struct prefetch_window *window)
{
    for (unsigned i = 0; i < WINDOW_PIECES; i++) {
        if (window->pieces[i].state == PIECE_LENT)
            return true;
    }
    return false;
}

void prefetch_init(struct prefetch *prefetch, struct content *content)
{
    *prefetch = (struct prefetch){.content = content, .lock = PTHREAD_MUTEX_INITIALIZER};
}

void prefetch_destroy(struct prefetch *prefetch)
{
    struct prefetch_window *window = prefetch->window;
    if (window) {
        pthread_mutex_lock(&prefetch->lock);
        stop_window(window);
        /* The reader may close the file as soon as its last piece is delivered. */
        while (has_lent_piece(window))
            pthread_cond_wait(&window->piece_changed, &prefetch->lock);
        pthread_mutex_unlock(&prefetch->lock);
        thread_pool_finish(prefetch->content->settings.pool, &window->task);
        pthread_cond_destroy(&window->piece_changed);
        free(window);
        window_count--;
    }
    pthread_mutex_destroy(&prefetch->lock);
}
