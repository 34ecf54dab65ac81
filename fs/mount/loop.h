/* The threads that serve requests. loop.c begins with how they take turns. */
#pragma once

#include <fuse_lowlevel.h>
#include <stdbool.h>

/* How many serve at once while the store keeps up. Each may come to hold about 2 MiB of buffers. */
#define LOOP_THREADS_MAX 12

struct loop_settings {
    /* Every request counts as slow. */
    bool store_is_remote;
    /* Leaves no plaintext in the buffers. */
    bool wipes_requests;
    /* How long the listener polls before it sleeps, while requests keep coming. */
    unsigned spin_microseconds;
};

struct loop;

/* No request is served until loop_start(). */
struct loop *loop_new(struct fuse_session *session, struct loop_settings settings);

/* Answers the kernel's first request, and starts the threads. */
bool loop_start(struct loop *loop);

/* Becomes readable when the loop has ended by itself, as after an unmount. */
int loop_end_fd(const struct loop *loop);

/* Waits for the requests under way. False if the loop had ended on an error. */
bool loop_stop_and_free(struct loop *loop);
bool loop_is_stopping(const struct loop *loop);

/* Counts the requests that show someone using the mount. */
uint64_t loop_activity(const struct loop *loop);

/* Brackets a wait that only another request, or another program, can end. Meanwhile the thread
 * does not count towards LOOP_THREADS_MAX. Outside a request they do nothing. */
void loop_begin_waiting(struct loop *loop);
void loop_end_waiting(struct loop *loop);

/* The serving thread's buffer, grown to size. NULL if memory runs out. */
void *loop_reply_buffer(size_t size);
