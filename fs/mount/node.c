#include "fs/mount/node.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "crypto/base/bytes.h"
#include "fs/util/clock.h"
#include "fs/vault/tree/stored_name.h"

struct node_name {
    struct hash_link by_name;
    struct node *parent;
    struct node *node;
    struct node_name *next;
    char stored[];
};

#define GOLDEN_RATIO 0x9e3779b97f4a7c15U

/* A stored name starts with an SIV tag, which is as good as any hash. */
static uint64_t hash_of(const struct node *parent, const char *stored_name)
{
    uint8_t start[sizeof(uint64_t)] = {0};
    size_t length = strlen(stored_name);
    memcpy(start, stored_name, MIN(length, sizeof start));
    return (load_le64(start) + length) ^ node_number(parent) * GOLDEN_RATIO;
}

/* The same with all 64 bits. Users see inode numbers that come from it, so it must not change. */
static uint64_t full_hash_of(const struct node *parent, const char *stored_name)
{
    uint8_t tag[SIV_TAG_SIZE] = {0};
    (void)stored_name_tag(tag, stored_name);
    return (load_le64(tag) + strlen(stored_name)) ^ node_number(parent) * GOLDEN_RATIO;
}

static struct node_name *find_name(const struct node_table *table, const struct node *parent,
                                   const char *stored_name)
{
    struct hash_link *link = hash_first(&table->by_name, hash_of(parent, stored_name));
    for (; link; link = hash_next(link)) {
        struct node_name *name = CONTAINER_OF(link, struct node_name, by_name);
        if (name->parent == parent && strcmp(name->stored, stored_name) == 0)
            return name;
    }
    return NULL;
}

static bool add_name(struct node_table *table, struct node *node, struct node *parent,
                     const char *stored_name)
{
    size_t size = strlen(stored_name) + 1;
    struct node_name *name = malloc(sizeof *name + size);
    if (!name)
        return false;
    *name = (struct node_name){.parent = parent, .node = node, .next = node->names};
    memcpy(name->stored, stored_name, size);
    node->names = name;
    node->removed = false;
    parent->references++;
    hash_insert(&table->by_name, &name->by_name, hash_of(parent, stored_name));
    return true;
}

/* Returns the parent, whose reference passes to the caller. */
static struct node *free_name(struct node_table *table, struct node_name *name)
{
    struct node_name **at = &name->node->names;
    while (*at != name)
        at = &(*at)->next;
    *at = name->next;
    hash_remove(&table->by_name, &name->by_name);
    struct node *parent = name->parent;
    free(name);
    return parent;
}

static void free_node(struct node *node)
{
    free(node->last_status);
    free(node);
}

/* Frees the node if these were its last references, and returns a parent to release in turn. */
static struct node *release_one(struct node_table *table, struct node *node, uint64_t count)
{
    node->references -= count;
    if (node->references > 0 || node == &table->root)
        return NULL;
    if (S_ISDIR(node->type))
        table->forget_directory(table, node);
    struct node *parent = node->names ? free_name(table, node->names) : NULL;
    hash_remove(&table->by_number, &node->by_number);
    retries_forget(&table->retries, node);
    free_node(node);
    return parent;
}

/* A loop, since trees can be deeper than the stack. A directory has one name at most. */
static void release_directory(struct node_table *table, struct node *directory)
{
    while (directory)
        directory = release_one(table, directory, 1);
}

static void drop_name(struct node_table *table, struct node_name *name)
{
    release_directory(table, free_name(table, name));
}

static void drop_all_names(struct node_table *table, struct node *node)
{
    while (node->names)
        drop_name(table, node->names);
}

void node_retire(struct node_table *table, struct node *node)
{
    node->retired = true;
    drop_all_names(table, node);
}

static void keep_status(struct node *node, const struct stat *status)
{
    if (!node->last_status)
        node->last_status = malloc(sizeof *status);
    if (node->last_status)
        *node->last_status = *status;
}

void node_retire_changed(struct node_table *table, struct node *node, const struct stat *status)
{
    if (S_ISREG(node->type) && node_matches(table, node, status))
        keep_status(node, status);
    node_retire(table, node);
}

void node_hold(struct node_table *table, struct node *node)
{
    pthread_mutex_lock(&table->lock);
    node->references++;
    pthread_mutex_unlock(&table->lock);
}

void node_release(struct node_table *table, struct node *node, uint64_t count)
{
    pthread_mutex_lock(&table->lock);
    if (node->references == count)
        drop_all_names(table, node);
    release_directory(table, release_one(table, node, count));
    pthread_mutex_unlock(&table->lock);
}

static uint64_t nanoseconds(struct timespec time)
{
    return (uint64_t)time.tv_sec * 1000000000U + (uint64_t)time.tv_nsec;
}

struct stamp stamp_of(const struct stat *status)
{
    return (struct stamp){(uint64_t)status->st_size, nanoseconds(status->st_mtim),
                          nanoseconds(status->st_ctim)};
}

/* Subvolumes and mounts inside the vault number their files independently. */
static uint64_t backing_number(const struct node_table *table, const struct stat *status)
{
    return status->st_ino ^ (status->st_dev ^ table->root_device) * GOLDEN_RATIO;
}

bool node_matches(const struct node_table *table, const struct node *node,
                  const struct stat *status)
{
    return (status->st_mode & S_IFMT) == node->type &&
           (!table->stable_numbers || backing_number(table, status) == node_number(node));
}

bool node_was_changed_outside(const struct node_table *table, const struct node *node,
                              const struct stat *status)
{
    /* A changed symbolic link always needs a new node, since the kernel caches its target for as
     * long as it has the node. */
    bool matters = S_ISLNK(node->type) || (S_ISREG(node->type) && table->retire_changed_files);
    struct stamp now = stamp_of(status);
    return matters && node->changers == 0 &&
           (now.stored_size != node->stamp.stored_size || now.mtime != node->stamp.mtime);
}

static bool is_open(const struct node *node)
{
    return S_ISREG(node->type) && node->open;
}

static struct node *find_number(const struct node_table *table, uint64_t number)
{
    for (struct hash_link *link = hash_first(&table->by_number, number); link;
         link = hash_next(link)) {
        struct node *node = CONTAINER_OF(link, struct node, by_number);
        if (node == &table->root || node->names || (is_open(node) && !node->retired))
            return node;
    }
    return NULL;
}

/* Where the store's numbers are no use, one is made from the path. It is the same on every mount,
 * unless a renamed file that is still cached has it. */
static uint64_t number_from_name(const struct node_table *table, const struct node *parent,
                                 const char *stored_name)
{
    uint64_t number = full_hash_of(parent, stored_name) >> 1;
    while (number == 0 || find_number(table, number))
        number++;
    return number;
}

/* Without a parent, the node has no name. */
static struct node *new_node(struct node_table *table, struct node *parent, const char *stored_name,
                             const struct stat *status)
{
    uint64_t number = table->stable_numbers
                          ? backing_number(table, status)
                          : number_from_name(table, parent ? parent : &table->root, stored_name);
    struct node *node = calloc(1, sizeof *node);
    if (!node || (parent && !add_name(table, node, parent, stored_name))) {
        free(node);
        return NULL;
    }
    node->type = status->st_mode & S_IFMT;
    node->stamp = stamp_of(status);
    hash_insert(&table->by_number, &node->by_number, number);
    return node;
}

static struct node *find_by_name(struct node_table *table, struct node *parent,
                                 const char *stored_name, const struct stat *status, bool is_new)
{
    struct node_name *name = find_name(table, parent, stored_name);
    if (name && !is_new && node_matches(table, name->node, status))
        return name->node;
    if (name)
        drop_name(table, name);
    return NULL;
}

/* A known number means the same file only if that is open or has several links. Otherwise the
 * number may have been reused. */
static struct node *find_other_link(struct node_table *table, struct node *parent,
                                    const char *stored_name, const struct stat *status, bool is_new)
{
    if (!table->stable_numbers || S_ISDIR(status->st_mode))
        return NULL;
    struct node *node = find_number(table, backing_number(table, status));
    if (!node || node == &table->root)
        return NULL;
    if (!is_new && node_matches(table, node, status) && (is_open(node) || status->st_nlink > 1) &&
        add_name(table, node, parent, stored_name))
        return node;
    node_retire(table, node);
    return NULL;
}

/* The status may have been read before a change of our own, so a difference is confirmed with a new
 * stat(). */
static bool is_outdated(const struct node_table *table, const struct node *node, struct place place,
                        struct stat *status)
{
    struct stat again;
    if (!node_was_changed_outside(table, node, status))
        return false;
    if (backing_stat(place, &again) < 0 || !node_matches(table, node, &again))
        return true;
    *status = again;
    return node_was_changed_outside(table, node, status);
}

struct node *node_learn(struct node_table *table, struct node *parent, struct place place,
                        struct stat *status, bool is_new)
{
    pthread_mutex_lock(&table->lock);
    struct node *node = find_by_name(table, parent, place.name, status, is_new);
    if (!node)
        node = find_other_link(table, parent, place.name, status, is_new);
    if (node && is_outdated(table, node, place, status)) {
        node_retire_changed(table, node, status);
        node = NULL;
    }
    if (!node)
        node = new_node(table, parent, place.name, status);
    if (node)
        node->references++;
    pthread_mutex_unlock(&table->lock);
    return node;
}

struct node *node_learn_unnamed(struct node_table *table, const struct stat *status)
{
    pthread_mutex_lock(&table->lock);
    /* Finds nothing, but retires a node whose number the store has reused. */
    (void)find_other_link(table, NULL, "", status, true);
    struct node *node = new_node(table, NULL, "", status);
    if (node) {
        node->references++;
        node->removed = true;
    }
    pthread_mutex_unlock(&table->lock);
    return node;
}

static struct node *node_named(struct node_table *table, const struct node *parent,
                               const char *stored_name)
{
    const struct node_name *name = find_name(table, parent, stored_name);
    return name ? name->node : NULL;
}

void node_keep_last_status(struct node_table *table, struct node *parent, struct place place)
{
    struct stat status;
    if (backing_stat(place, &status) < 0)
        return;
    status.st_nlink = S_ISDIR(status.st_mode) || status.st_nlink == 0 ? 0 : status.st_nlink - 1;
    pthread_mutex_lock(&table->lock);
    struct node *node = node_named(table, parent, place.name);
    if (node && node_matches(table, node, &status))
        keep_status(node, &status);
    pthread_mutex_unlock(&table->lock);
}

int node_last_status(struct node_table *table, const struct node *node, struct stat *status)
{
    pthread_mutex_lock(&table->lock);
    bool is_known = (node->removed || node->retired) && node->last_status;
    if (is_known)
        *status = *node->last_status;
    pthread_mutex_unlock(&table->lock);
    return is_known ? 0 : -ESTALE;
}

void node_follow_replacement(struct node_table *table, struct node *node, const struct stat *status,
                             bool shows_former_number)
{
    pthread_mutex_lock(&table->lock);
    node->stamp = stamp_of(status);
    if (table->stable_numbers) {
        uint64_t number = backing_number(table, status);
        struct node *deleted = find_number(table, number);
        if (deleted && deleted != &table->root)
            node_retire(table, deleted);
        node->former_number = shows_former_number ? node_shown_number(node) : 0;
        hash_remove(&table->by_number, &node->by_number);
        hash_insert(&table->by_number, &node->by_number, number);
    }
    pthread_mutex_unlock(&table->lock);
}

static void drop_name_if_known(struct node_table *table, struct node *parent,
                               const char *stored_name, bool by_us)
{
    struct node_name *name = find_name(table, parent, stored_name);
    if (!name)
        return;
    struct node *node = name->node;
    node->removed = by_us && node->names == name && !name->next;
    if (S_ISDIR(node->type) && by_us)
        table->forget_directory(table, node);
    drop_name(table, name);
}

void node_drop_name(struct node_table *table, struct node *parent, const char *stored_name,
                    bool by_us)
{
    pthread_mutex_lock(&table->lock);
    drop_name_if_known(table, parent, stored_name, by_us);
    pthread_mutex_unlock(&table->lock);
}

void node_close_directory(struct node_table *table, struct node *parent, const char *stored_name)
{
    pthread_mutex_lock(&table->lock);
    struct node_name *name = find_name(table, parent, stored_name);
    if (name && S_ISDIR(name->node->type))
        table->forget_directory(table, name->node);
    pthread_mutex_unlock(&table->lock);
}

bool node_add_name(struct node_table *table, struct node *node, struct node *parent,
                   const char *stored_name)
{
    pthread_mutex_lock(&table->lock);
    drop_name_if_known(table, parent, stored_name, false);
    bool added = !node->retired && add_name(table, node, parent, stored_name);
    node->references += added;
    pthread_mutex_unlock(&table->lock);
    return added;
}

static struct node *take_name(struct node_table *table, struct node *parent,
                              const char *stored_name)
{
    struct node_name *name = find_name(table, parent, stored_name);
    if (!name)
        return NULL;
    struct node *node = name->node;
    drop_name(table, name);
    return node;
}

/* If there is no memory for the new name, the node goes stale, and the kernel looks it up again. */
void node_rename(struct node_table *table, struct node *from_parent, const char *from_name,
                 struct node *to_parent, const char *to_name, bool exchange)
{
    pthread_mutex_lock(&table->lock);
    struct node *moved = take_name(table, from_parent, from_name);
    struct node *swapped = exchange ? take_name(table, to_parent, to_name) : NULL;
    drop_name_if_known(table, to_parent, to_name, true);
    if (moved)
        (void)add_name(table, moved, to_parent, to_name);
    if (swapped)
        (void)add_name(table, swapped, from_parent, from_name);
    pthread_mutex_unlock(&table->lock);
}

uint64_t node_listed_number(struct node_table *table, struct node *parent, const char *stored_name,
                            uint64_t listed_number)
{
    if (table->stable_numbers)
        return listed_number;
    pthread_mutex_lock(&table->lock);
    struct node_name *name = find_name(table, parent, stored_name);
    uint64_t number = name ? node_number(name->node) : number_from_name(table, parent, stored_name);
    pthread_mutex_unlock(&table->lock);
    return number;
}

void node_note_described(struct node *node)
{
    node->described_at = (uint32_t)clock_milliseconds();
}

bool node_was_just_described(struct node_table *table, const struct node *parent,
                             const char *stored_name, uint64_t number, int64_t milliseconds)
{
    pthread_mutex_lock(&table->lock);
    const struct node *node = node_named(table, parent, stored_name);
    bool is_closed_file = node && S_ISREG(node->type) && !node->open && node_number(node) == number;
    uint32_t described_at = is_closed_file ? node->described_at : 0;
    pthread_mutex_unlock(&table->lock);
    return described_at != 0 && (uint32_t)clock_milliseconds() - described_at < milliseconds;
}

struct node *node_first_name(struct node_table *table, struct node *node,
                             char stored_name[NAME_MAX + 1])
{
    pthread_mutex_lock(&table->lock);
    struct node *parent = node->names ? node->names->parent : NULL;
    if (parent) {
        parent->references++;
        memcpy(stored_name, node->names->stored, strlen(node->names->stored) + 1);
    }
    pthread_mutex_unlock(&table->lock);
    return parent;
}

size_t node_rotate_names(struct node_table *table, struct node *node)
{
    size_t count = 0;
    pthread_mutex_lock(&table->lock);
    struct node_name *first = node->names;
    struct node_name **end = &node->names;
    for (; *end; end = &(*end)->next)
        count++;
    if (count > 1) {
        node->names = first->next;
        first->next = NULL;
        *end = first;
    }
    pthread_mutex_unlock(&table->lock);
    return count;
}

bool node_number_was_opened(struct node_table *table, uint64_t number)
{
    bool was_opened = false;
    pthread_mutex_lock(&table->lock);
    for (struct hash_link *link = hash_first(&table->by_number, number); link;
         link = hash_next(link))
        was_opened |= CONTAINER_OF(link, struct node, by_number)->was_opened;
    pthread_mutex_unlock(&table->lock);
    return was_opened;
}

bool node_was_removed(struct node_table *table, const struct node *node)
{
    pthread_mutex_lock(&table->lock);
    bool removed = node->removed;
    pthread_mutex_unlock(&table->lock);
    return removed;
}

bool node_has_name(struct node_table *table, const struct node *node, const struct node *parent,
                   const char *stored_name)
{
    pthread_mutex_lock(&table->lock);
    bool has = node_named(table, parent, stored_name) == node;
    pthread_mutex_unlock(&table->lock);
    return has;
}

struct node **node_hold_open_files(struct node_table *table, size_t *count)
{
    *count = 0;
    pthread_mutex_lock(&table->lock);
    struct node **nodes = calloc(table->by_number.count, sizeof(struct node *));
    for (size_t i = 0; nodes && i < table->by_number.bucket_count; i++) {
        for (struct hash_link *link = table->by_number.buckets[i]; link; link = link->next) {
            struct node *node = CONTAINER_OF(link, struct node, by_number);
            if (is_open(node)) {
                node->references++;
                nodes[(*count)++] = node;
            }
        }
    }
    pthread_mutex_unlock(&table->lock);
    return nodes;
}

void node_table_init(struct node_table *table, const struct stat *root)
{
    pthread_mutex_init(&table->lock, NULL);
    retries_init(&table->retries);
    table->root_device = root->st_dev;
    table->root = (struct node){.type = S_IFDIR, .references = 1};
    hash_insert(&table->by_number, &table->root.by_number,
                table->stable_numbers ? root->st_ino : 1);
}

static void destroy_name(struct hash_link *link)
{
    free(CONTAINER_OF(link, struct node_name, by_name));
}

static void destroy_node(struct hash_link *link)
{
    free_node(CONTAINER_OF(link, struct node, by_number));
}

void node_table_destroy(struct node_table *table)
{
    hash_remove(&table->by_number, &table->root.by_number);
    hash_clear(&table->by_name, destroy_name);
    hash_clear(&table->by_number, destroy_node);
    retries_destroy(&table->retries);
    pthread_mutex_destroy(&table->lock);
}
