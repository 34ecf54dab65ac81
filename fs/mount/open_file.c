#include "fs/mount/open_file.h"

#include <stdlib.h>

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
    if (is_last)
        node->open = NULL;
    pthread_mutex_unlock(&mount->nodes.lock);
    if (!is_last)
        return;
    content_free(open->content);
    pthread_mutex_destroy(&open->lock);
    free(open);
}

struct open_file *open_file_get(struct mount *mount, struct node *node)
{
    pthread_mutex_lock(&mount->nodes.lock);
    if (!node->open && (node->open = calloc(1, sizeof *node->open)))
        pthread_mutex_init(&node->open->lock, NULL);
    struct open_file *open = node->open;
    if (open)
        open->users++;
    pthread_mutex_unlock(&mount->nodes.lock);
    return open;
}

void open_file_expect_at_least(struct open_file *open, uint64_t size)
{
    uint_fast64_t expected = open->expected_size;
    while (expected < size && !atomic_compare_exchange_weak(&open->expected_size, &expected, size))
        continue;
}
