/* What all handles of one file share: a backing descriptor, keys and locks. */
#pragma once

#include <sys/queue.h>

#include "fs/mount/mount.h"
#include "fs/store/draft_file.h"

/* What is to take an open file's place. See replacement.h. */
struct draft {
    struct draft_file file;
    struct content *content;
    /* The open file's lock on LOCK_BYTE_WRITER while it has no draft. */
    short usual_lock;
};

/* See uncached.h. The kernel sends a file one such write at a time. */
struct uncached {
    /* Shared while pages are stored, exclusive while an uncached write is. */
    pthread_rwlock_t lock;
    uint64_t guard_start; /* lock */
    uint64_t guard_end;   /* lock */
    atomic_uint_fast64_t shown_size_max;
    /* Whether a second handle, and one that can be mapped for writing, has been there. */
    atomic_bool has_company;
    atomic_bool may_be_mapped;
};

struct open_file {
    /* The node table's lock guards both. content is set once, and lasts as long as any user. */
    unsigned users;
    struct content *content;

    pthread_mutex_t lock;
    bool is_writable;                /* lock */
    unsigned writers;                /* lock */
    LIST_HEAD(, handle) handles;     /* lock */
    LIST_HEAD(, lock_owner) lockers; /* lock */
    struct draft *draft;             /* lock */
    int last_refusal;                /* lock; why a draft last failed, as it was logged */
    /* lock; the stored file that a draft replaced, or -1. While we hold it, no other file can get
     * the inode number that users still see. */
    int former_fd;

    /* What the kernel takes the size to be. If the file ends up otherwise, its node is retired. */
    atomic_uint_fast64_t expected_size;
    /* These two save asking the store at every write. */
    atomic_bool has_dropped_capability;
    atomic_bool lacks_set_id;
    atomic_bool write_failed;
    struct uncached uncached;
};

/* The node's open file with one more user, made if it has none. NULL if memory runs out. */
struct open_file *open_file_get(struct mount *mount, struct node *node);

/* The same, but NULL unless the file is open already. */
struct open_file *open_file_peek(struct mount *mount, struct node *node);
void open_file_put(struct mount *mount, struct node *node, struct open_file *open);

/* Needs the open file's lock, and a writer. There need not be a draft. */
void open_file_drop_draft(struct open_file *open);

void open_file_expect_at_least(struct open_file *open, uint64_t size);

/* The size to show for a file whose plain size was found to be this, a moment ago. */
uint64_t open_file_shown_size(struct mount *mount, const struct node *node, uint64_t size);
