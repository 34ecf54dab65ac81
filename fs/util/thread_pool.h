/* A few threads that take work off those which serve a caller. They sleep while there is none. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <sys/queue.h>

/* Part of the caller's own struct. Only `run` is the caller's to set; the rest starts as zero. */
struct task {
    void (*run)(struct task *task);
    _Atomic enum {
        TASK_IDLE,
        TASK_QUEUED,
        TASK_RUNNING
    } state;
    TAILQ_ENTRY(task) of_queue;
};

struct thread_pool;

/* NULL if not even one thread can be had. */
struct thread_pool *thread_pool_start(unsigned thread_count);

/* Every task must have been finished. Accepts NULL. */
void thread_pool_stop(struct thread_pool *pool);

unsigned thread_pool_size(const struct thread_pool *pool);

/* Queues the task, unless it is queued or running. A task must not wait for another. */
void thread_pool_submit(struct thread_pool *pool, struct task *task);

/* Takes the task back if it has not begun, and else waits for it. Then it may be freed. */
void thread_pool_finish(struct thread_pool *pool, struct task *task);
