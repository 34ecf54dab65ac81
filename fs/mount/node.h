/* The files that the kernel knows of, and the stored names under which it found them.
 * A node holds no descriptor of its own, so there can be millions. */
#pragma once

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/stat.h>

#include "fs/mount/retries.h"
#include "fs/store/backing.h"
#include "fs/util/hash_table.h"

/* The state of a backing file to which the kernel's cached size, times and pages belong. */
struct stamp {
    uint64_t stored_size;
    uint64_t mtime;
    uint64_t ctime;
};

/* The table's lock guards every field that changes. */
struct node {
    /* Its hash is the node's inode number. It changes only when a draft replaces the file. */
    struct hash_link by_number;
    /* Unless 0, the number from before that. Users see it until the file is closed, since programs
     * such as SQLite stop writing to a file whose number has changed. */
    atomic_uint_fast64_t former_number;
    /* Most recently seen first. Without one, the node is never found again. */
    struct node_name *names;
    /* The kernel's lookups, names that have it as their parent, and our own holds. */
    uint64_t references;
    struct stamp stamp;
    union {
        struct open_file *open;       /* of a regular file */
        struct cached_dir *directory; /* of a directory */
    };
    /* The status that the file had when it lost a name or was retired, for whoever asks afterwards.
     */
    struct stat *last_status;
    /* Our own changes under way, and handles open for writing. The stamp means nothing then. */
    uint32_t changers;
    mode_t type;
    /* When a lookup or a listing last told the kernel of it: the low bits of clock_milliseconds().
     * 0 if the file has been opened since, as reads and writes make the kernel doubt its times. */
    _Atomic uint32_t described_at;
    /* Someone else changed the file, and a new node has taken over. */
    bool retired;
    /* Its last known name was removed through this mount, or it never had one. */
    bool removed;
    /* Another mount has changed it, and the kernel may still have the size from before. */
    atomic_bool size_may_lag;
    /* Before the first open, the kernel has cached none of the file's pages. */
    bool was_opened;
};

struct node_table {
    pthread_mutex_t lock;
    struct hash_table by_number;
    struct hash_table by_name;
    struct node root;
    struct retries retries;
    dev_t root_device;
    bool stable_numbers;
    /* The kernel ignores new sizes and times of a file, so a changed one needs a new node. */
    bool retire_changed_files;
    /* Called under the lock when a directory's node is freed. */
    void (*forget_directory)(struct node_table *table, struct node *node);
};

void node_table_init(struct node_table *table, const struct stat *root);
void node_table_destroy(struct node_table *table);

static inline uint64_t node_number(const struct node *node)
{
    return node->by_number.hash;
}

static inline uint64_t node_shown_number(const struct node *node)
{
    uint64_t former = node->former_number;
    return former ? former : node_number(node);
}

struct stamp stamp_of(const struct stat *status);

/* The node for the entry at place, with one more reference. status is the entry's, and may be
 * refreshed. is_new says that we have just made the entry. NULL if memory runs out. */
struct node *node_learn(struct node_table *table, struct node *parent, struct place place,
                        struct stat *status, bool is_new);

/* The open file's names now lead to the stored file with this status. */
void node_follow_replacement(struct node_table *table, struct node *node, const struct stat *status,
                             bool shows_former_number);

/* The same for a file that we have just made without a name. */
struct node *node_learn_unnamed(struct node_table *table, const struct stat *status);

/* Records a new hard link, and adds a reference. */
bool node_add_name(struct node_table *table, struct node *node, struct node *parent,
                   const char *stored_name);

void node_hold(struct node_table *table, struct node *node);
void node_release(struct node_table *table, struct node *node, uint64_t count);

/* The number under which a listing shows an entry that has not been looked up. */
uint64_t node_listed_number(struct node_table *table, struct node *parent, const char *stored_name,
                            uint64_t listed_number);

void node_note_described(struct node *node);

/* Whether the name leads to a closed file with that number, of which the kernel was told less than
 * that long ago. Only a hint: the kernel may have dropped what it was told. */
bool node_was_just_described(struct node_table *table, const struct node *parent,
                             const char *stored_name, uint64_t number, int64_t milliseconds);

/* Whether a backing entry can still be this node's file. */
bool node_matches(const struct node_table *table, const struct node *node,
                  const struct stat *status);

/* Copies the node's first name, and returns its parent, held. NULL if it has no name. */
struct node *node_first_name(struct node_table *table, struct node *node,
                             char stored_name[NAME_MAX + 1]);

/* Makes the first name the last, and returns how many there are. */
size_t node_rotate_names(struct node_table *table, struct node *node);

bool node_was_removed(struct node_table *table, const struct node *node);
/* Whether a node with that inode number has had a handle. */
bool node_number_was_opened(struct node_table *table, uint64_t number);
bool node_has_name(struct node_table *table, const struct node *node, const struct node *parent,
                   const char *stored_name);

/* Call before the entry at place is removed or replaced. */
void node_keep_last_status(struct node_table *table, struct node *parent, struct place place);

/* Describes a node that was removed through this mount, or retired for a change. The kernel asks
 * that on its way to an open, which needs the one retry for itself. -ESTALE for any other node. */
int node_last_status(struct node_table *table, const struct node *node, struct stat *status);

/* by_us tells a removal through this mount from a name that was found to be gone. */
void node_drop_name(struct node_table *table, struct node *parent, const char *stored_name,
                    bool by_us);
void node_rename(struct node_table *table, struct node *from_parent, const char *from_name,
                 struct node *to_parent, const char *to_name, bool exchange);

/* For a directory whose removal failed: its pin may be gone, and its IV with that. */
void node_close_directory(struct node_table *table, struct node *parent, const char *stored_name);

/* The nodes of all open files, each held, in an array that the caller frees. */
struct node **node_hold_open_files(struct node_table *table, size_t *count);

/* These need the lock. */
bool node_was_changed_outside(const struct node_table *table, const struct node *node,
                              const struct stat *status);
void node_retire(struct node_table *table, struct node *node);
/* For a file that was changed outside, and has this status now. */
void node_retire_changed(struct node_table *table, struct node *node, const struct stat *status);
