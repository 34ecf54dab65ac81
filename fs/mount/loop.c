#include "fs/mount/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

#include "crypto/base/secret.h"
#include "fs/mount/channel.h"

/* Not counting those that wait. Each may come to hold about 2 MiB of buffers. */
#define THREADS_MAX 12

/* A quick request that takes longer than this gets a stand-in. */
#define WATCH_NANOSECONDS 2000000

/* There is a queue if the caller changes this often with no wait in between. One caller alone can
 * have its next request ready by the time our reply returns. */
#define BACKLOG_TURNS 8

#define SPIN_PENALTY_MAX 1023U

struct worker {
    struct loop *loop;
    pthread_t thread;
    pthread_cond_t wake;
    bool is_called; /* loop->lock */
    struct fuse_buf request;
    void *reply;
    size_t reply_capacity;
    SLIST_ENTRY(worker) of_all;
    SLIST_ENTRY(worker) of_idle;
};

struct loop {
    struct fuse_session *session;
    struct loop_settings settings;
    int end_fd;
    unsigned cores;
    atomic_bool stopping;
    atomic_bool failed;
    atomic_uint_fast64_t activity;

    /* Only the listener uses these. */
    uint32_t last_caller;
    unsigned turns_without_wait;
    unsigned spin_penalty;
    unsigned spins_to_skip;

    pthread_mutex_t lock;
    SLIST_HEAD(, worker) all;
    /* Last in, first out, so that few threads' buffers are ever touched. */
    SLIST_HEAD(, worker) idle;
    unsigned serving_count;
    unsigned waiting_count;
    bool has_listener;
    uint64_t received;

    pthread_t watcher;
    pthread_cond_t wake_watcher;
    bool has_watcher;
    bool watcher_sleeps; /* lock */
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

static int64_t now_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static void sleep_until_request(const struct loop *loop)
{
    struct pollfd events[] = {{.fd = fuse_session_fd(loop->session), .events = POLLIN},
                              {.fd = loop->end_fd, .events = POLLIN}};
    (void)poll(events, 2, -1);
}

static bool is_nothing_yet(int result)
{
    return result == -EAGAIN || result == -EINTR;
}

/* Polling fails when the caller is slow, or is waiting for this very core. Each failure doubles
 * the number of requests for which it is not tried again, and successes wear that down slowly. */
static int spin(struct loop *loop, struct fuse_buf *request)
{
    int result = -EAGAIN;
    if (loop->spins_to_skip > 0) {
        loop->spins_to_skip--;
        return result;
    }
    int64_t end = now_nanoseconds() + (int64_t)loop->settings.spin_microseconds * 1000;
    while (is_nothing_yet(result) && now_nanoseconds() < end)
        result = fuse_session_receive_buf(loop->session, request);
    if (result > 0) {
        loop->spin_penalty = loop->spin_penalty * 15 / 16;
    } else {
        loop->spins_to_skip = loop->spin_penalty / 4;
        loop->spin_penalty = MIN(2 * loop->spin_penalty + 2, SPIN_PENALTY_MAX);
    }
    return result;
}

/* 0 at the end. */
static int receive(struct loop *loop, struct fuse_buf *request, bool may_spin)
{
    int result = fuse_session_receive_buf(loop->session, request);
    uint32_t caller = result > 0 ? channel_request_caller(request) : 0;
    if (result <= 0)
        loop->turns_without_wait = 0;
    if (caller != 0 && caller != loop->last_caller) {
        loop->turns_without_wait++;
        loop->last_caller = caller;
    }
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
    SLIST_INSERT_HEAD(&loop->all, worker, of_all);
    return true;
}

/* Needs the lock. */
static void call_listener(struct loop *loop)
{
    if (loop->has_listener || loop->stopping ||
        loop->serving_count >= THREADS_MAX + loop->waiting_count)
        return;
    struct worker *worker = SLIST_FIRST(&loop->idle);
    if (worker) {
        SLIST_REMOVE_HEAD(&loop->idle, of_idle);
        worker->is_called = true;
        pthread_cond_signal(&worker->wake);
    }
    loop->has_listener = worker || start_worker(loop);
}

static void end_loop(struct loop *loop)
{
    loop->stopping = true;
    (void)eventfd_write(loop->end_fd, 1);
}

/* Needs the lock. Passes on the listener's role, or leaves it vacant for a short while. */
static void begin_serving(struct loop *loop, enum request_kind kind)
{
    loop->activity += kind != REQUEST_HOUSEKEEPING;
    loop->received++;
    loop->serving_count++;
    loop->has_listener = false;
    bool has_work_for_a_core = kind == REQUEST_SLOW || loop->turns_without_wait >= BACKLOG_TURNS;
    if (loop->settings.store_is_remote ||
        (has_work_for_a_core && loop->serving_count < loop->cores))
        call_listener(loop);
    if (loop->watcher_sleeps) {
        loop->watcher_sleeps = false;
        pthread_cond_signal(&loop->wake_watcher);
    }
}

/* Needs the lock, and returns with it. */
static void listen_and_serve(struct worker *worker)
{
    struct loop *loop = worker->loop;
    bool may_spin = loop->serving_count + 2 <= loop->cores;
    pthread_mutex_unlock(&loop->lock);
    int result = receive(loop, &worker->request, may_spin);
    pthread_mutex_lock(&loop->lock);
    if (result <= 0) {
        loop->failed |= result < 0;
        end_loop(loop);
        return;
    }
    begin_serving(loop, channel_request_kind(&worker->request));
    pthread_mutex_unlock(&loop->lock);

    fuse_session_process_buf(loop->session, &worker->request);
    if (loop->settings.wipes_requests)
        secret_wipe(worker->request.mem, worker->request.size);

    pthread_mutex_lock(&loop->lock);
    loop->serving_count--;
    worker->is_called = !loop->has_listener;
    loop->has_listener = true;
    if (!worker->is_called)
        SLIST_INSERT_HEAD(&loop->idle, worker, of_idle);
}

static void *work(void *context)
{
    struct worker *worker = this_worker = context;
    struct loop *loop = worker->loop;
    pthread_mutex_lock(&loop->lock);
    while (!loop->stopping) {
        if (worker->is_called)
            listen_and_serve(worker);
        else
            pthread_cond_wait(&worker->wake, &loop->lock);
    }
    pthread_mutex_unlock(&loop->lock);
    return NULL;
}

/* Sleeps for good while the mount is idle. */
static void *watch(void *context)
{
    struct loop *loop = context;
    pthread_mutex_lock(&loop->lock);
    while (!loop->stopping) {
        uint64_t received = loop->received;
        pthread_mutex_unlock(&loop->lock);
        nanosleep(&(struct timespec){.tv_nsec = WATCH_NANOSECONDS}, NULL);
        pthread_mutex_lock(&loop->lock);
        if (loop->received != received)
            continue;
        call_listener(loop);
        loop->watcher_sleeps = loop->has_listener;
        while (loop->watcher_sleeps && !loop->stopping)
            pthread_cond_wait(&loop->wake_watcher, &loop->lock);
    }
    pthread_mutex_unlock(&loop->lock);
    return NULL;
}

void loop_begin_waiting(struct loop *loop)
{
    pthread_mutex_lock(&loop->lock);
    loop->waiting_count++;
    pthread_mutex_unlock(&loop->lock);
}

void loop_end_waiting(struct loop *loop)
{
    pthread_mutex_lock(&loop->lock);
    loop->waiting_count--;
    pthread_mutex_unlock(&loop->lock);
}

static unsigned usable_cores(void)
{
    cpu_set_t set;
    return sched_getaffinity(0, sizeof set, &set) == 0 ? (unsigned)CPU_COUNT(&set) : 1;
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
        .cores = usable_cores(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .wake_watcher = PTHREAD_COND_INITIALIZER,
    };
    if (loop->end_fd >= 0)
        return loop;
    free(loop);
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
    ok = loop->has_listener && loop->has_watcher;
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
    SLIST_FOREACH (worker, &loop->all, of_all)
        pthread_cond_signal(&worker->wake);
    pthread_mutex_unlock(&loop->lock);

    if (loop->has_watcher)
        pthread_join(loop->watcher, NULL);
    SLIST_FOREACH (worker, &loop->all, of_all)
        pthread_join(worker->thread, NULL);
    while ((worker = SLIST_FIRST(&loop->all))) {
        SLIST_REMOVE_HEAD(&loop->all, of_all);
        free(worker->request.mem);
        free(worker->reply);
        free(worker);
    }
    bool ok = !loop->failed;
    close(loop->end_fd);
    free(loop);
    return ok;
}
