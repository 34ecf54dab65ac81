/* Waking a thread costs more than most requests do, so the loop hands work over as seldom as it
 * can.
 *
 * A worker is in one of three states, and loop->lock guards every change between them:
 *
 *   listening   It reads the next request. Outside a crowd only one worker does, so the kernel
 *               wakes only that one. It may poll for a moment before it sleeps.
 *   serving     It handles the request that it read. While that waits for another request or
 *               program, it is also marked as waiting.
 *   idle        It sleeps on its own condition variable until it is called to listen.
 *
 * A listener that gets a request leaves its role vacant. The role is then filled by the first of:
 *
 *   1. The same worker, or any other that finishes. This is the usual case, and wakes nobody.
 *   2. A worker called at once, if the request is known to be slow or there is a crowd, and a
 *      core is free; or if the store is remote or has stalled. None is called for a sync by a
 *      caller that has been alone for a while, since nobody else is likely to ask.
 *   3. A worker called by the watcher, a thread that sees no request arrive for a whole tick.
 *
 * A worker that finishes and finds the role taken becomes idle, or ends if enough others are idle.
 * But while several callers keep queueing, there is a crowd. One worker for each core then goes on
 * listening, so that none has to call another.
 *
 * The watcher sleeps once a tick has passed with a listener and no request, and the next request
 * wakes it. So an idle mount uses no processor time.
 *
 * No worker is called while LOOP_THREADS_MAX are serving, not counting those that wait. That bounds
 * the memory under load. But if all of those have been at it for STALL_MILLISECONDS, the store has
 * stalled, as a frozen one does for writers. The request next in line may be one that it can still
 * answer, so the limit is lifted until they move again.
 *
 * An unmount, an error or loop_stop_and_free() sets loop->stopping. Workers finish their requests
 * and end. */
#include "fs/mount/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/mount/channel.h"
#include "fs/util/cleanup.h"
#include "fs/util/clock.h"
#include "fs/util/cores.h"

#define WATCHER_TICK_NANOSECONDS 2000000

/* Longer than the 200 ms for which the kernel pauses a write() that dirties too much. */
#define STALL_MILLISECONDS 250

/* There is a queue if the caller changes this often with no wait in between. One caller alone can
 * have its next request ready by the time our reply returns. */
#define BACKLOG_TURNS 8

/* A crowd is over after this many requests in a row without such a turn. */
#define CALM_REQUESTS 32

/* A caller is alone after this many requests in a row. */
#define LONE_REQUESTS 64

#define SPIN_PENALTY_MAX 1023U

struct worker {
    struct loop *loop;
    pthread_t thread;
    pthread_cond_t wake;
    struct fuse_buf request;
    void *reply;
    size_t reply_capacity;
    /* Calls of loop_begin_waiting() that have not been ended. */
    unsigned waits;

    /* loop->lock guards the rest. */
    bool is_called;
    int64_t serving_since;
    LIST_ENTRY(worker) of_all;
    SLIST_ENTRY(worker) of_idle;
    TAILQ_ENTRY(worker) of_working;
};

struct loop {
    struct fuse_session *session;
    struct loop_settings settings;
    int end_fd;
    /* Watches that and the session. Unlike poll(), it wakes the sleepers one by one. */
    int epoll_fd;
    unsigned cores;
    atomic_bool stopping;
    atomic_bool failed;
    atomic_uint_fast64_t activity;

    /* Only a worker that began to listen alone uses these. */
    unsigned spin_penalty;
    unsigned spins_to_skip;

    /* Guards the rest. */
    pthread_mutex_t lock;
    LIST_HEAD(, worker) all;
    /* Last in, first out, so that few threads' buffers are ever touched. */
    SLIST_HEAD(, worker) idle;
    unsigned idle_count;
    unsigned serving_count;
    /* Those that serve and do not wait, oldest first. */
    TAILQ_HEAD(, worker) working;
    unsigned working_count;
    /* The last worker to have ended early. The next one joins it. */
    struct worker *retired;
    unsigned listener_count;
    uint64_t received;
    uint32_t last_caller;
    uint64_t requests_of_last_caller;
    unsigned turns_without_wait;
    unsigned calm_requests;
    bool has_crowd;

    pthread_t watcher;
    pthread_cond_t wake_watcher;
    bool has_watcher;
    bool watcher_sleeps;
};

static _Thread_local struct worker *this_worker;

void *loop_reply_buffer(size_t size)
{
    struct worker *worker = this_worker;
    if (size >= worker->reply_capacity) {
        free(worker->reply);
        worker->reply = malloc(size + 1);
        worker->reply_capacity = worker->reply ? size + 1 : 0;
    }
    return worker->reply;
}

static void sleep_until_request(const struct loop *loop)
{
    struct epoll_event event;
    (void)epoll_wait(loop->epoll_fd, &event, 1, -1);
}

static bool is_nothing_yet(int result)
{
    return result == -EAGAIN || result == -EINTR;
}

/* Polling fails when the caller is slow, or is waiting for this very core. Each failure doubles
 * the number of requests for which it is not tried again, and each success takes a quarter off. */
static int spin(struct loop *loop, struct fuse_buf *request)
{
    int result = -EAGAIN;
    if (loop->spins_to_skip > 0) {
        loop->spins_to_skip--;
        return result;
    }
    uint64_t end =
        clock_nanoseconds(CLOCK_MONOTONIC) + (uint64_t)loop->settings.spin_microseconds * 1000;
    while (is_nothing_yet(result) && clock_nanoseconds(CLOCK_MONOTONIC) < end)
        result = fuse_session_receive_buf(loop->session, request);
    if (result > 0) {
        loop->spin_penalty = loop->spin_penalty * 3 / 4;
    } else {
        loop->spins_to_skip = loop->spin_penalty / 4;
        loop->spin_penalty = MIN(2 * loop->spin_penalty + 2, SPIN_PENALTY_MAX);
    }
    return result;
}

/* 0 at the end. */
static int receive(struct loop *loop, struct fuse_buf *request, bool may_spin, bool *has_waited)
{
    int result = fuse_session_receive_buf(loop->session, request);
    *has_waited = result <= 0;
    if (is_nothing_yet(result) && may_spin)
        result = spin(loop, request);
    while (is_nothing_yet(result) && !loop->stopping) {
        sleep_until_request(loop);
        result = fuse_session_receive_buf(loop->session, request);
    }
    return is_nothing_yet(result) ? 0 : result;
}

static void *work(void *context);

static bool start_worker(struct loop *loop)
{
    struct worker *worker = calloc(1, sizeof *worker);
    if (!worker)
        return false;
    *worker = (struct worker){.loop = loop, .wake = PTHREAD_COND_INITIALIZER, .is_called = true};
    if (pthread_create(&worker->thread, NULL, work, worker) != 0) {
        free(worker);
        return false;
    }
    LIST_INSERT_HEAD(&loop->all, worker, of_all);
    return true;
}

/* Needs the lock. */
static bool has_stalled(const struct loop *loop)
{
    if (loop->working_count < LOOP_THREADS_MAX)
        return false;
    const struct worker *worker = TAILQ_FIRST(&loop->working);
    for (unsigned i = 1; i < LOOP_THREADS_MAX; i++)
        worker = TAILQ_NEXT(worker, of_working);
    return clock_milliseconds() - worker->serving_since >= STALL_MILLISECONDS;
}

/* Needs the lock. If no thread can be had, the watcher tries again. */
static void call_listener(struct loop *loop)
{
    if (loop->listener_count > 0 || loop->stopping ||
        (loop->working_count >= LOOP_THREADS_MAX && !has_stalled(loop)))
        return;
    struct worker *worker = SLIST_FIRST(&loop->idle);
    if (worker) {
        SLIST_REMOVE_HEAD(&loop->idle, of_idle);
        loop->idle_count--;
        worker->is_called = true;
        pthread_cond_signal(&worker->wake);
    }
    loop->listener_count += worker || start_worker(loop);
}

static void end_loop(struct loop *loop)
{
    loop->stopping = true;
    (void)eventfd_write(loop->end_fd, 1);
}

/* Both need the lock. */
static void begin_working(struct loop *loop, struct worker *worker)
{
    worker->serving_since = clock_milliseconds();
    TAILQ_INSERT_TAIL(&loop->working, worker, of_working);
    loop->working_count++;
}

static void end_working(struct loop *loop, struct worker *worker)
{
    TAILQ_REMOVE(&loop->working, worker, of_working);
    loop->working_count--;
}

/* Needs the lock. */
static void note_caller(struct loop *loop, uint32_t caller, bool has_waited)
{
    if (has_waited)
        loop->turns_without_wait = 0;
    if (caller == 0)
        return;
    if (caller != loop->last_caller && !has_waited) {
        loop->calm_requests = 0;
        loop->has_crowd |= ++loop->turns_without_wait >= BACKLOG_TURNS;
    } else if (++loop->calm_requests == CALM_REQUESTS) {
        loop->turns_without_wait = 0;
        loop->has_crowd = false;
    }
    loop->requests_of_last_caller =
        caller == loop->last_caller ? loop->requests_of_last_caller + 1 : 1;
    loop->last_caller = caller;
}

/* Needs the lock. */
static bool has_work_for_a_core(const struct loop *loop, enum request_kind kind)
{
    return loop->has_crowd || kind == REQUEST_SLOW ||
           (kind == REQUEST_AWAITED && loop->requests_of_last_caller < LONE_REQUESTS);
}

/* Needs the lock. Passes on the listener's role, or leaves it vacant for a short while. */
static void begin_serving(struct loop *loop, struct worker *worker)
{
    enum request_kind kind = channel_request_kind(&worker->request);
    begin_working(loop, worker);
    loop->activity += kind != REQUEST_HOUSEKEEPING;
    loop->received++;
    loop->serving_count++;
    loop->listener_count--;
    if (loop->settings.store_is_remote || has_stalled(loop) ||
        (has_work_for_a_core(loop, kind) && loop->serving_count < loop->cores))
        call_listener(loop);
    if (loop->watcher_sleeps) {
        loop->watcher_sleeps = false;
        pthread_cond_signal(&loop->wake_watcher);
    }
}

/* Needs the lock. Polling must leave a core for the caller, and half of the cores for a crowd. */
static bool has_core_to_spin(const struct loop *loop)
{
    return loop->listener_count == 1 &&
           loop->serving_count + 2 <= (loop->has_crowd ? loop->cores / 2 : loop->cores);
}

/* Needs the lock. */
static bool wants_listener(const struct loop *loop)
{
    return loop->listener_count == 0 ||
           (loop->has_crowd &&
            loop->listener_count + loop->working_count < MIN(loop->cores, LOOP_THREADS_MAX));
}

/* Needs the lock, and returns with it. */
static void listen_and_serve(struct worker *worker)
{
    struct loop *loop = worker->loop;
    bool may_spin = has_core_to_spin(loop);
    bool has_waited;
    pthread_mutex_unlock(&loop->lock);
    int result = receive(loop, &worker->request, may_spin, &has_waited);
    pthread_mutex_lock(&loop->lock);
    if (result <= 0) {
        loop->failed |= result < 0;
        end_loop(loop);
        return;
    }
    note_caller(loop, channel_request_caller(&worker->request), has_waited);
    begin_serving(loop, worker);
    pthread_mutex_unlock(&loop->lock);

    fuse_session_process_buf(loop->session, &worker->request);
    if (loop->settings.wipes_requests)
        secret_wipe(worker->request.mem, worker->request.size);

    pthread_mutex_lock(&loop->lock);
    end_working(loop, worker);
    loop->serving_count--;
    worker->is_called = wants_listener(loop);
    loop->listener_count += worker->is_called;
}

static void free_worker(struct worker *worker)
{
    free(worker->request.mem);
    free(worker->reply);
    free(worker);
}

static void join_and_free(struct worker *worker)
{
    if (!worker)
        return;
    pthread_join(worker->thread, NULL);
    free_worker(worker);
}

/* Needs the lock, and releases it. */
static void retire(struct loop *loop, struct worker *worker)
{
    struct worker *previous = loop->retired;
    LIST_REMOVE(worker, of_all);
    loop->retired = worker;
    pthread_mutex_unlock(&loop->lock);
    join_and_free(previous);
}

/* Needs the lock, and returns with it. */
static void sleep_until_called(struct loop *loop, struct worker *worker)
{
    SLIST_INSERT_HEAD(&loop->idle, worker, of_idle);
    loop->idle_count++;
    while (!worker->is_called && !loop->stopping)
        pthread_cond_wait(&worker->wake, &loop->lock);
}

static void *work(void *context)
{
    struct worker *worker = this_worker = context;
    struct loop *loop = worker->loop;
    pthread_mutex_lock(&loop->lock);
    while (!loop->stopping) {
        if (worker->is_called) {
            listen_and_serve(worker);
        } else if (loop->idle_count < LOOP_THREADS_MAX) {
            sleep_until_called(loop, worker);
        } else {
            retire(loop, worker);
            return NULL;
        }
    }
    pthread_mutex_unlock(&loop->lock);
    return NULL;
}

static void *watch(void *context)
{
    struct loop *loop = context;
    pthread_mutex_lock(&loop->lock);
    while (!loop->stopping) {
        uint64_t received = loop->received;
        pthread_mutex_unlock(&loop->lock);
        nanosleep(&(struct timespec){.tv_nsec = WATCHER_TICK_NANOSECONDS}, NULL);
        pthread_mutex_lock(&loop->lock);
        if (loop->received != received)
            continue;
        call_listener(loop);
        loop->watcher_sleeps = loop->listener_count > 0;
        while (loop->watcher_sleeps && !loop->stopping)
            pthread_cond_wait(&loop->wake_watcher, &loop->lock);
    }
    pthread_mutex_unlock(&loop->lock);
    return NULL;
}

void loop_begin_waiting(struct loop *loop)
{
    if (!this_worker || this_worker->waits++ > 0)
        return;
    pthread_mutex_lock(&loop->lock);
    end_working(loop, this_worker);
    pthread_mutex_unlock(&loop->lock);
}

void loop_end_waiting(struct loop *loop)
{
    if (!this_worker || --this_worker->waits > 0)
        return;
    pthread_mutex_lock(&loop->lock);
    begin_working(loop, this_worker);
    pthread_mutex_unlock(&loop->lock);
}

static bool wake_for(const struct loop *loop, int fd)
{
    struct epoll_event event = {.events = EPOLLIN};
    return epoll_ctl(loop->epoll_fd, EPOLL_CTL_ADD, fd, &event) == 0;
}

static void free_loop(struct loop *loop)
{
    cleanup_descriptor(&loop->epoll_fd);
    cleanup_descriptor(&loop->end_fd);
    free(loop);
}

struct loop *loop_new(struct fuse_session *session, struct loop_settings settings)
{
    struct loop *loop = malloc(sizeof *loop);
    if (!loop)
        return NULL;
    *loop = (struct loop){
        .session = session,
        .settings = settings,
        .end_fd = eventfd(0, EFD_CLOEXEC),
        .epoll_fd = epoll_create1(EPOLL_CLOEXEC),
        .cores = usable_cores(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .wake_watcher = PTHREAD_COND_INITIALIZER,
    };
    TAILQ_INIT(&loop->working);
    if (wake_for(loop, loop->end_fd) && wake_for(loop, fuse_session_fd(session)))
        return loop;
    free_loop(loop);
    return NULL;
}

bool loop_start(struct loop *loop)
{
    struct fuse_buf first = {0};
    bool ok = fuse_session_receive_buf(loop->session, &first) > 0;
    if (ok)
        fuse_session_process_buf(loop->session, &first);
    free(first.mem);
    if (!ok || fuse_session_exited(loop->session) ||
        fcntl(fuse_session_fd(loop->session), F_SETFL, O_NONBLOCK) < 0)
        return false;

    pthread_mutex_lock(&loop->lock);
    call_listener(loop);
    loop->has_watcher = pthread_create(&loop->watcher, NULL, watch, loop) == 0;
    ok = loop->listener_count > 0 && loop->has_watcher;
    pthread_mutex_unlock(&loop->lock);
    return ok;
}

int loop_end_fd(const struct loop *loop)
{
    return loop->end_fd;
}

bool loop_is_stopping(const struct loop *loop)
{
    return loop->stopping;
}

uint64_t loop_activity(const struct loop *loop)
{
    return loop->activity;
}

bool loop_stop_and_free(struct loop *loop)
{
    struct worker *worker;
    pthread_mutex_lock(&loop->lock);
    end_loop(loop);
    pthread_cond_signal(&loop->wake_watcher);
    LIST_FOREACH (worker, &loop->all, of_all)
        pthread_cond_signal(&worker->wake);
    pthread_mutex_unlock(&loop->lock);

    if (loop->has_watcher)
        pthread_join(loop->watcher, NULL);
    /* All are joined before any is freed, since one that still serves changes its neighbours. */
    LIST_FOREACH (worker, &loop->all, of_all)
        pthread_join(worker->thread, NULL);
    for (struct worker *next = LIST_FIRST(&loop->all); (worker = next);) {
        next = LIST_NEXT(worker, of_all);
        free_worker(worker);
    }
    join_and_free(loop->retired);
    bool ok = !loop->failed;
    free_loop(loop);
    return ok;
}
