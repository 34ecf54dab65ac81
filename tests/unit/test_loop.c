/* The request loop, with this test in the kernel's place at the other end of a socket. */
#include <dirent.h>
#include <errno.h>
#include <linux/fuse.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include "fs/mount/loop.h"
#include "fs/util/clock.h"

#include <cmocka.h>

#define PATIENCE_MILLISECONDS 60000
#define MANY (20 * LOOP_THREADS_MAX)

#define WAIT_UNTIL(condition)                                                      \
    for (int64_t end = clock_milliseconds() + PATIENCE_MILLISECONDS; !(condition); \
         sleep_milliseconds(1))                                                    \
    assert_true(clock_milliseconds() < end)

/* A request's node number tells the handler what to do. */
enum behaviour {
    ANSWER = 1,
    STALL,
    WAIT
};

static struct rig {
    int kernel_fd;
    struct fuse_session *session;
    struct loop *loop;
    uint64_t sent;
    /* Requests name this many callers in turn, or none. */
    unsigned callers;
    unsigned threads_before;
    sem_t go_on;
    atomic_uint held;
    atomic_uint stalled;
    /* When the first request beyond the limit stalled. */
    atomic_int_fast64_t overflowed_at;
    atomic_int read_error;
} rig;

static void hold(void)
{
    rig.held++;
    while (sem_wait(&rig.go_on) < 0)
        continue;
    rig.held--;
}

static void op_access(fuse_req_t request, fuse_ino_t behaviour, int mask)
{
    (void)mask;
    if (behaviour == WAIT)
        loop_begin_waiting(rig.loop);
    if (behaviour == STALL && ++rig.stalled == LOOP_THREADS_MAX + 1)
        rig.overflowed_at = clock_milliseconds();
    if (behaviour != ANSWER)
        hold();
    if (behaviour == WAIT)
        loop_end_waiting(rig.loop);
    fuse_reply_err(request, 0);
}

static void op_fsync(fuse_req_t request, fuse_ino_t behaviour, int data_only,
                     struct fuse_file_info *info)
{
    (void)data_only;
    (void)info;
    op_access(request, behaviour, 0);
}

static ssize_t read_request(int fd, void *buffer, size_t size, void *context)
{
    (void)context;
    ssize_t count = read(fd, buffer, size);
    if (count == 0)
        errno = rig.read_error;
    return count == 0 ? -1 : count;
}

/* Unlike the kernel, a socket can be full. */
static ssize_t write_reply(int fd, struct iovec *parts, int count, void *context)
{
    (void)context;
    ssize_t result;
    while ((result = writev(fd, parts, count)) < 0 && errno == EAGAIN)
        (void)poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
    return result;
}

static uint64_t send_request(uint32_t opcode, uint64_t node, void *body, size_t size)
{
    struct fuse_in_header header = {.len = (uint32_t)(sizeof header + size),
                                    .opcode = opcode,
                                    .unique = ++rig.sent,
                                    .nodeid = node};
    header.pid = rig.callers ? 1 + rig.sent % rig.callers : 0;
    struct iovec parts[] = {{&header, sizeof header}, {body, size}};
    assert_int_equal(writev(rig.kernel_fd, parts, 2), header.len);
    return header.unique;
}

static uint64_t ask(enum behaviour behaviour)
{
    return send_request(FUSE_ACCESS, behaviour, &(struct fuse_access_in){0},
                        sizeof(struct fuse_access_in));
}

static uint64_t next_reply(void)
{
    struct fuse_out_header header;
    assert_int_equal(read(rig.kernel_fd, &header, sizeof header), sizeof header);
    return header.unique;
}

static void assert_answered(void)
{
    uint64_t asked = ask(ANSWER);
    assert_int_equal(next_reply(), asked);
}

static void release(unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        sem_post(&rig.go_on);
    for (unsigned i = 0; i < count; i++)
        (void)next_reply();
}

static unsigned count_threads(void)
{
    DIR *tasks = opendir("/proc/self/task");
    assert_non_null(tasks);
    unsigned count = 0;
    for (const struct dirent *entry; (entry = readdir(tasks));)
        count += entry->d_name[0] != '.';
    closedir(tasks);
    return count;
}

static int start(void **state)
{
    (void)state;
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends), 0);
    const struct timeval patience = {.tv_sec = PATIENCE_MILLISECONDS / 1000};
    assert_int_equal(setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience), 0);
    assert_int_equal(setsockopt(ends[0], SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience), 0);
    rig = (struct rig){.kernel_fd = ends[0], .read_error = ENODEV};
    rig.threads_before = count_threads();
    sem_init(&rig.go_on, 0, 0);

    struct fuse_args arguments = FUSE_ARGS_INIT(1, ((char *[]){"test", NULL}));
    const struct fuse_lowlevel_ops operations = {.access = op_access, .fsync = op_fsync};
    rig.session = fuse_session_new(&arguments, &operations, sizeof operations, NULL);
    fuse_opt_free_args(&arguments);
    const struct fuse_custom_io io = {.read = read_request, .writev = write_reply};
    assert_int_equal(fuse_session_custom_io(rig.session, &io, ends[1]), 0);
    rig.loop = loop_new(rig.session, (struct loop_settings){.spin_microseconds = 100});
    struct fuse_init_in init = {.major = FUSE_KERNEL_VERSION, .minor = 31};
    uint64_t asked = send_request(FUSE_INIT, 0, &init, sizeof init);
    assert_true(loop_start(rig.loop));
    assert_int_equal(next_reply(), asked);
    return 0;
}

static int stop(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 2 * MANY; i++)
        sem_post(&rig.go_on);
    if (rig.loop)
        assert_true(loop_stop_and_free(rig.loop));
    fuse_session_destroy(rig.session);
    close(rig.kernel_fd);
    WAIT_UNTIL(count_threads() <= rig.threads_before);
    return 0;
}

static void test_a_request_that_turns_out_slow_holds_up_no_other(void **state)
{
    (void)state;
    uint64_t slow = ask(STALL);
    assert_answered();
    sem_post(&rig.go_on);
    assert_int_equal(next_reply(), slow);
}

static void test_a_lone_callers_sync_holds_up_no_other(void **state)
{
    (void)state;
    rig.callers = 1;
    for (unsigned i = 0; i < MANY; i++)
        assert_answered();
    uint64_t sync =
        send_request(FUSE_FSYNC, STALL, &(struct fuse_fsync_in){0}, sizeof(struct fuse_fsync_in));
    WAIT_UNTIL(rig.held == 1);
    assert_answered();
    sem_post(&rig.go_on);
    assert_int_equal(next_reply(), sync);
}

static void assert_limit_holds_until_a_stall(void)
{
    int64_t began_at = clock_milliseconds();
    for (unsigned i = 0; i < MANY; i++)
        (void)ask(STALL);
    assert_answered();
    WAIT_UNTIL(rig.stalled == MANY && rig.overflowed_at != 0);
    assert_true(rig.overflowed_at - began_at >= 200);
}

static void test_the_limit_is_lifted_only_after_a_stall(void **state)
{
    (void)state;
    assert_limit_holds_until_a_stall();
    release(MANY);
}

static void test_threads_end_once_a_stall_is_over(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 2; round++) {
        for (unsigned i = 0; i < MANY; i++)
            (void)ask(i % 2 ? STALL : WAIT);
        WAIT_UNTIL(rig.held == MANY);
        release(MANY);
        /* The idle ones, the listener and the watcher. */
        WAIT_UNTIL(count_threads() <= rig.threads_before + LOOP_THREADS_MAX + 2);
        assert_answered();
    }
}

static void test_requests_that_wait_do_not_count(void **state)
{
    (void)state;
    for (unsigned i = 0; i < 2 * LOOP_THREADS_MAX; i++)
        (void)ask(WAIT);
    assert_answered();
    /* If they counted, this would make a stall of them. */
    sleep_milliseconds(300);
    assert_limit_holds_until_a_stall();
    release(MANY + 2 * LOOP_THREADS_MAX);
}

/* The sleeps and the processor time of all threads but this one. */
static bool others_rest_for_a_while(void)
{
    struct rusage all[2];
    struct rusage own[2];
    int64_t microseconds[2];
    for (size_t i = 0; i < 2; i++) {
        sleep_milliseconds(100);
        getrusage(RUSAGE_SELF, &all[i]);
        getrusage(RUSAGE_THREAD, &own[i]);
        microseconds[i] = (all[i].ru_utime.tv_sec + all[i].ru_stime.tv_sec) * 1000000 +
                          all[i].ru_utime.tv_usec + all[i].ru_stime.tv_usec;
    }
    return all[1].ru_nvcsw - own[1].ru_nvcsw == all[0].ru_nvcsw - own[0].ru_nvcsw &&
           microseconds[1] - microseconds[0] < 1000;
}

static void test_an_idle_loop_never_wakes(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 2; round++) {
        (void)ask(STALL);
        assert_answered();
        release(1);
        WAIT_UNTIL(others_rest_for_a_while());
    }
}

static void serve_a_crowd(void)
{
    rig.callers = 4;
    for (unsigned i = 0; i < MANY; i++)
        (void)ask(i % 16 ? ANSWER : STALL);
    for (unsigned i = 0; i < MANY - MANY / 16; i++)
        (void)next_reply();
    release(MANY / 16);
}

static void test_a_crowd_is_served_around_slow_requests_and_leaves_no_thread_awake(void **state)
{
    (void)state;
    for (unsigned round = 0; round < 2; round++) {
        serve_a_crowd();
        WAIT_UNTIL(others_rest_for_a_while());
        rig.callers = 1;
        for (unsigned i = 0; i < MANY; i++)
            assert_answered();
    }
}

static void test_the_limit_holds_for_a_crowd(void **state)
{
    (void)state;
    rig.callers = 4;
    assert_limit_holds_until_a_stall();
    release(MANY);
}

static void test_housekeeping_is_no_activity(void **state)
{
    (void)state;
    uint64_t asked = send_request(FUSE_STATFS, FUSE_ROOT_ID, NULL, 0);
    assert_int_equal(next_reply(), asked);
    assert_int_equal(loop_activity(rig.loop), 0);
    assert_answered();
    assert_int_equal(loop_activity(rig.loop), 1);
}

static void hang_up(int error)
{
    rig.read_error = error;
    assert_int_equal(shutdown(rig.kernel_fd, SHUT_WR), 0);
    struct pollfd ended = {.fd = loop_end_fd(rig.loop), .events = POLLIN};
    assert_int_equal(poll(&ended, 1, PATIENCE_MILLISECONDS), 1);
    assert_true(loop_is_stopping(rig.loop));
}

static void test_an_unmount_ends_it_after_the_requests_under_way(void **state)
{
    (void)state;
    uint64_t slow = ask(STALL);
    hang_up(ENODEV);
    sem_post(&rig.go_on);
    assert_true(loop_stop_and_free(rig.loop));
    rig.loop = NULL;
    assert_int_equal(rig.held, 0);
    assert_int_equal(next_reply(), slow);
}

static void test_a_failed_read_is_reported(void **state)
{
    (void)state;
    hang_up(EIO);
    assert_false(loop_stop_and_free(rig.loop));
    rig.loop = NULL;
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(test_a_request_that_turns_out_slow_holds_up_no_other),
        TEST(test_a_lone_callers_sync_holds_up_no_other),
        TEST(test_the_limit_is_lifted_only_after_a_stall),
        TEST(test_threads_end_once_a_stall_is_over),
        TEST(test_requests_that_wait_do_not_count),
        TEST(test_an_idle_loop_never_wakes),
        TEST(test_a_crowd_is_served_around_slow_requests_and_leaves_no_thread_awake),
        TEST(test_the_limit_holds_for_a_crowd),
        TEST(test_housekeeping_is_no_activity),
        TEST(test_an_unmount_ends_it_after_the_requests_under_way),
        TEST(test_a_failed_read_is_reported),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
