#include "fs/vault/content/read_trail.h"

#include <sys/param.h>

#include "fs/store/durability.h"
#include "fs/vault/content/content_private.h"

/* The start of a run stays cached, so that files of a usual size are not affected. */
#define KEPT_SIZE ((uint64_t)16 << 20)

/* Steps are aligned, since the kernel frees only whole folios, which may have 2 MiB. */
#define STEP_SIZE ((uint64_t)4 << 20)

/* Threads may serve the kernel's read-ahead out of order, by this much. */
#define REORDERED_SIZE ((uint64_t)8 << 20)

static uint64_t stored_offset_near(uint64_t offset)
{
    return stored_offset_of_block(offset / BLOCK_PLAIN_SIZE);
}

static void start_run(struct read_trail *trail, uint64_t offset)
{
    trail->run_end = offset;
    trail->next_step = roundup(stored_offset_near(offset) + KEPT_SIZE, STEP_SIZE);
}

void read_trail_init(struct read_trail *trail)
{
    pthread_mutex_init(&trail->lock, NULL);
    start_run(trail, 0);
}

void read_trail_destroy(struct read_trail *trail)
{
    pthread_mutex_destroy(&trail->lock);
}

void read_trail_extend(struct read_trail *trail, const struct content *content, size_t size,
                       uint64_t offset)
{
    pthread_mutex_lock(&trail->lock);
    if (offset + REORDERED_SIZE < trail->run_end || offset > trail->run_end + REORDERED_SIZE)
        start_run(trail, offset);
    trail->run_end += size;
    uint64_t step = trail->next_step;
    bool is_due = step + STEP_SIZE + REORDERED_SIZE <= stored_offset_near(trail->run_end);
    if (is_due)
        trail->next_step += STEP_SIZE;
    pthread_mutex_unlock(&trail->lock);
    if (is_due)
        backing_uncache(content->fd, step, STEP_SIZE);
}
