/* Makes the kernel's second try at a path succeed.
 *
 * The kernel looks a name up and then uses the node, in two requests. If the file is replaced in
 * between, we answer ESTALE and the kernel starts over, but only once. So a thread that got ESTALE
 * is remembered for a moment, and the file that its next lookup finds is held open for it.
 *
 * A caller is a thread id, as the kernel gives it. Any lock may be held around these calls. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* With more threads than this between their two tries, the oldest may see ESTALE. */
#define RETRIES_MAX 64

struct node;

struct retry {
    pid_t caller;
    /* 0 marks a free slot. */
    int64_t refused_at;
    bool is_of_open;
    /* If set, fd is a descriptor of its file. */
    const struct node *node;
    int fd;
};

struct retries {
    pthread_mutex_t lock;
    struct retry slots[RETRIES_MAX]; /* lock */
    /* Changed under the lock. While it is 0, no call takes the lock. */
    atomic_uint count;
};

void retries_init(struct retries *retries);
void retries_destroy(struct retries *retries);

/* The caller is about to get ESTALE. */
void retries_expect(struct retries *retries, pid_t caller);
bool retries_expects(struct retries *retries, pid_t caller);

/* Takes over fd, a descriptor of the file that the caller has just looked up. */
void retries_hold(struct retries *retries, pid_t caller, const struct node *node, int fd);

/* A new descriptor of the node's file if that is held for anyone, or a negative errno. It is
 * read-only, or O_PATH for a link and for a file that we may not read. */
int retries_descriptor(struct retries *retries, const struct node *node);

/* Whether this open is the caller's second try, so that an ESTALE would reach the program. */
bool retries_is_last_open(struct retries *retries, pid_t caller, const struct node *node);

/* Call with the result of every open. */
void retries_note_open(struct retries *retries, pid_t caller, int result);

/* Call before a node is freed. */
void retries_forget(struct retries *retries, const struct node *node);
