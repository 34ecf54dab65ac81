#include "fs/mount/dir_cache.h"

#include <sys/param.h>
#include <sys/resource.h>

#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/vault/tree/name_cache.h"

#define CAPACITY_MAX 512

/* Not a failure: a rename got in between, so look again. */
#define MOVED 1

struct dir_cache {
    TAILQ_HEAD(, cached_dir) by_age; /* the node table's lock */
    size_t count;                    /* the node table's lock */
    size_t capacity;
};

static void put_locked(struct cached_dir *cached)
{
    if (--cached->users > 0)
        return;
    dir_close(&cached->dir);
    free(cached);
}

void dir_cache_put(struct mount *mount, struct cached_dir *cached)
{
    pthread_mutex_lock(&mount->nodes.lock);
    put_locked(cached);
    pthread_mutex_unlock(&mount->nodes.lock);
}

static void evict(struct node_table *table, struct node *node)
{
    struct dir_cache *cache = CONTAINER_OF(table, struct mount, nodes)->directories;
    struct cached_dir *cached = node->directory;
    if (!cached)
        return;
    node->directory = NULL;
    cached->node = NULL;
    TAILQ_REMOVE(&cache->by_age, cached, by_age);
    cache->count--;
    put_locked(cached);
}

struct cached_dir *dir_cache_peek(struct mount *mount, struct node *node)
{
    pthread_mutex_lock(&mount->nodes.lock);
    struct cached_dir *cached = node->directory;
    if (cached)
        cached->users++;
    if (cached && node != &mount->nodes.root) {
        TAILQ_REMOVE(&mount->directories->by_age, cached, by_age);
        TAILQ_INSERT_TAIL(&mount->directories->by_age, cached, by_age);
    }
    pthread_mutex_unlock(&mount->nodes.lock);
    return cached;
}

void dir_cache_expire(struct mount *mount, struct node *node)
{
    pthread_mutex_lock(&mount->nodes.lock);
    if (node->directory &&
        clock_milliseconds() - node->directory->opened_at >= mount->cache_milliseconds)
        evict(&mount->nodes, node);
    pthread_mutex_unlock(&mount->nodes.lock);
}

static void install(struct mount *mount, struct node *node, struct cached_dir *cached)
{
    struct dir_cache *cache = mount->directories;
    cached->opened_at = clock_milliseconds();
    cached->node = node;
    cached->users = 2;
    pthread_mutex_lock(&mount->nodes.lock);
    evict(&mount->nodes, node);
    if (cache->count >= cache->capacity)
        evict(&mount->nodes, TAILQ_FIRST(&cache->by_age)->node);
    node->directory = cached;
    TAILQ_INSERT_TAIL(&cache->by_age, cached, by_age);
    cache->count++;
    pthread_mutex_unlock(&mount->nodes.lock);
}

struct opening {
    struct dir *dir;
    const struct dir *parent;
    const char *stored_name;
};

static int open_now(void *context)
{
    const struct opening *opening = context;
    return dir_open(opening->dir, opening->parent, opening->stored_name);
}

/* Opens a node's directory, and checks that it is still the same one. The parent's mode is widened
 * if need be: a process can go on using a directory after it has lost the right to search the
 * parent. */
static int open_checked(struct mount *mount, struct dir *dir, const struct node *node,
                        const struct dir *parent, const char *stored_name)
{
    struct stat status;
    struct opening opening = {dir, parent, stored_name};
    int result = backing_with_access((struct place){parent->fd, NULL}, S_IXUSR, open_now, &opening);
    if (result < 0)
        return result == -ENOENT || result == -ENOTDIR ? -ESTALE : result;
    if (fstat(dir->fd, &status) == 0 && node_matches(&mount->nodes, node, &status))
        return 0;
    dir_close(dir);
    return -ESTALE;
}

/* Replaces *cached, the parent, by its child. */
static int descend(struct mount *mount, struct node *parent, struct node *node,
                   struct cached_dir **cached)
{
    AUTO_FREE struct cached_dir *child = calloc(1, sizeof *child);
    if (!child)
        return -ENOMEM;
    char stored_name[NAME_MAX + 1];
    struct node *present_parent = node_first_name(&mount->nodes, node, stored_name);
    struct entry_lock lock = {.names = {{present_parent, stored_name}}};
    entry_lock_take(&mount->entry_locks, &lock);
    int result = present_parent == parent && node_has_name(&mount->nodes, node, parent, stored_name)
                     ? open_checked(mount, &child->dir, node, &(*cached)->dir, stored_name)
                     : MOVED;
    if (result == 0) {
        install(mount, node, child);
        dir_cache_put(mount, *cached);
        *cached = child;
        child = NULL;
    }
    entry_lock_release(&mount->entry_locks, &lock);
    if (present_parent)
        node_release(&mount->nodes, present_parent, 1);
    return result;
}

/* A directory and its ancestors, each held, up to one that is open. */
struct ancestry {
    struct node **nodes;
    size_t count;
};

static int climb(struct mount *mount, struct ancestry *ancestry, struct node *node,
                 struct cached_dir **cached)
{
    char stored_name[NAME_MAX + 1];
    node_hold(&mount->nodes, node);
    for (; node; node = node_first_name(&mount->nodes, node, stored_name)) {
        struct node **grown =
            reallocarray(ancestry->nodes, ancestry->count + 1, sizeof(struct node *));
        if (!grown) {
            node_release(&mount->nodes, node, 1);
            return -ENOMEM;
        }
        ancestry->nodes = grown;
        grown[ancestry->count++] = node;
        *cached = dir_cache_peek(mount, node);
        if (*cached)
            return 0;
    }
    return -ESTALE;
}

static int open_with_ancestors(struct mount *mount, struct node *node, struct cached_dir **cached)
{
    struct ancestry ancestry = {0};
    int result = climb(mount, &ancestry, node, cached);
    for (size_t i = ancestry.count; i-- > 0;) {
        if (result == 0 && i > 0)
            result = descend(mount, ancestry.nodes[i], ancestry.nodes[i - 1], cached);
        node_release(&mount->nodes, ancestry.nodes[i], 1);
    }
    free(ancestry.nodes);
    if (result != 0 && *cached) {
        dir_cache_put(mount, *cached);
        *cached = NULL;
    }
    return result;
}

int dir_cache_get(struct mount *mount, struct node *node, struct cached_dir **cached)
{
    *cached = dir_cache_peek(mount, node);
    int result = *cached ? 0 : MOVED;
    while (result == MOVED)
        result = open_with_ancestors(mount, node, cached);
    return result;
}

/* Most descriptors are left for the files that users have open. */
static size_t choose_capacity(void)
{
    struct rlimit limit = {0};
    (void)getrlimit(RLIMIT_NOFILE, &limit);
    return (size_t)MAX(4, MIN(limit.rlim_cur / 8, CAPACITY_MAX));
}

int dir_cache_init(struct mount *mount)
{
    struct dir_cache *cache = mount->directories = calloc(1, sizeof *cache);
    if (!cache)
        return -ENOMEM;
    TAILQ_INIT(&cache->by_age);
    cache->capacity = choose_capacity();
    mount->nodes.forget_directory = evict;

    /* The root is always open, and outside the cache. */
    struct cached_dir *root = calloc(1, sizeof *root);
    if (!root)
        return -ENOMEM;
    root->users = 1;
    mount->nodes.root.directory = root;
    int result = dir_open_root(&root->dir, mount->vault);
    root->dir.name_cache = name_cache_new();
    return result;
}

void dir_cache_destroy(struct mount *mount)
{
    if (!mount->directories)
        return;
    while (mount->directories->count > 0)
        evict(&mount->nodes, TAILQ_FIRST(&mount->directories->by_age)->node);
    struct cached_dir *root = mount->nodes.root.directory;
    if (root) {
        name_cache_free(root->dir.name_cache);
        put_locked(root);
    }
    free(mount->directories);
    mount->directories = NULL;
}
