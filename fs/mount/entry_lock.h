/* Locks that keep a name, the backing entry and its node in step.
 *
 * A lock is shared while an entry is used by name, and exclusive while it is removed or renamed. It
 * covers only the names that it is given. So a change that waits for a stalled store holds up
 * nobody who uses another name, even in the same directory. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <sys/queue.h>

struct node;

struct entry_name {
    const struct node *parent;
    /* Must stay as it is until the lock is released. */
    const char *stored_name;
};

/* Lives with the caller, and must not move while it is held. */
struct entry_lock {
    /* The second has no parent if there is only one. */
    struct entry_name names[2];
    /* For a file whose names are not all known. It holds up every request that uses a name. */
    bool covers_all;
    bool is_exclusive;
    TAILQ_ENTRY(entry_lock) in_order;
};

struct entry_locks {
    pthread_mutex_t lock;
    pthread_cond_t released;
    /* Held and wanted locks, in the order in which they were asked for. */
    TAILQ_HEAD(, entry_lock) queue;
};

void entry_locks_init(struct entry_locks *locks);

/* Waits for every earlier lock that conflicts. Never take one while holding another. */
void entry_lock_take(struct entry_locks *locks, struct entry_lock *lock);
void entry_lock_release(struct entry_locks *locks, struct entry_lock *lock);
