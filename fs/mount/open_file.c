#include "fs/mount/open_file.h"

#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "fs/mount/kernel_pages.h"
#include "fs/store/file_lock.h"

struct open_file *open_file_peek(struct mount *mount, struct node *node)
{
    if (!S_ISREG(node->type))
        return NULL;
    pthread_mutex_lock(&mount->nodes.lock);
    struct open_file *open = node->open && node->open->content ? node->open : NULL;
    if (open)
        open->users++;
    pthread_mutex_unlock(&mount->nodes.lock);
    return open;
}

void open_file_put(struct mount *mount, struct node *node, struct open_file *open)
{
    pthread_mutex_lock(&mount->nodes.lock);
    bool is_last = --open->users == 0;
    if (is_last) {
        node->open = NULL;
        node->former_number = 0;
    }
    pthread_mutex_unlock(&mount->nodes.lock);
    if (!is_last)
        return;
    if (open->former_fd >= 0) {
        drop_kernel_attributes(mount, node);
        close(open->former_fd);
    }
    content_free(open->content);
    pthread_rwlock_destroy(&open->uncached.lock);
    pthread_mutex_destroy(&open->lock);
    free(open);
}

struct open_file *open_file_get(struct mount *mount, struct node *node)
{
    pthread_mutex_lock(&mount->nodes.lock);
    if (!node->open && (node->open = calloc(1, sizeof *node->open))) {
        pthread_mutex_init(&node->open->lock, NULL);
        node->open->former_fd = -1;
        node->open->uncached =
            (struct uncached){.lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
                              .shown_size_max = UINT64_MAX};
    }
    struct open_file *open = node->open;
    if (open)
        open->users++;
    pthread_mutex_unlock(&mount->nodes.lock);
    return open;
}

void open_file_drop_draft(struct open_file *open)
{
    struct draft *draft = open->draft;
    if (!draft)
        return;
    content_free(draft->content);
    draft_file_close(&draft->file);
    (void)file_lock(content_fd(open->content), LOCK_BYTE_WRITER, draft->usual_lock, false);
    free(draft);
    open->draft = NULL;
}

void open_file_expect_at_least(struct open_file *open, uint64_t size)
{
    uint_fast64_t expected = open->expected_size;
    while (expected < size && !atomic_compare_exchange_weak(&open->expected_size, &expected, size))
        continue;
}

uint64_t open_file_shown_size(struct mount *mount, const struct node *node, uint64_t size)
{
    pthread_mutex_lock(&mount->nodes.lock);
    uint64_t limit = node->open ? node->open->uncached.shown_size_max : UINT64_MAX;
    pthread_mutex_unlock(&mount->nodes.lock);
    return MIN(size, limit);
}
