"""Cases about locks between processes on one mount."""

import fcntl
import os
import select
import signal
import struct

from calls import *

NOW = fcntl.LOCK_NB


def opened():
    return os.open("f", CREATE)


def waits_until(release, take):
    heard, tell = os.pipe()
    child = start(lambda: (take(opened()), os.write(tell, b"x")))
    print("got it early:", bool(select.select([heard], [], [], 0.2)[0]))
    release()
    assert select.select([heard], [], [], 60)[0]
    finish(child)


def is_interrupted(take):
    @in_child
    def wait():
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        fd = opened()
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            take(fd)
        except KeyboardInterrupt:
            print("interrupted")


def whole_file():
    one, two = opened(), opened()
    show(fcntl.flock, one, fcntl.LOCK_SH)
    show(fcntl.flock, two, fcntl.LOCK_SH | NOW)
    show(fcntl.flock, two, fcntl.LOCK_EX | NOW)
    show(fcntl.flock, two, fcntl.LOCK_UN)
    show(fcntl.flock, one, fcntl.LOCK_EX | NOW)
    os.close(os.dup(one))
    show(fcntl.flock, two, fcntl.LOCK_SH | NOW)
    show(fcntl.lockf, two, fcntl.LOCK_EX | NOW)
    is_interrupted(lambda fd: fcntl.flock(fd, fcntl.LOCK_EX))
    waits_until(lambda: fcntl.flock(one, fcntl.LOCK_UN), lambda fd: fcntl.flock(fd, fcntl.LOCK_EX))


def ofd_lock(fd, kind, command=fcntl.F_OFD_SETLK):
    fcntl.fcntl(fd, command, struct.pack("hhqqi4x", kind, 0, 0, 0, 0))


def closing():
    """The lock is free by the time that close() returns."""
    for take in [
        lambda fd: fcntl.flock(fd, fcntl.LOCK_EX | NOW),
        lambda fd: ofd_lock(fd, fcntl.F_WRLCK),
    ]:
        for _ in range(300):
            holder, following = opened(), opened()
            take(holder)
            os.write(holder, b"x")
            os.close(holder)
            take(following)
            os.close(following)


def blocker(fd, start, length):
    query = struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, start, length, 0)
    kind, _, start, length, _ = struct.unpack("hhqqi4x", fcntl.fcntl(fd, fcntl.F_GETLK, query))
    return None if kind == fcntl.F_UNLCK else (kind, start, length)


def ranges():
    def probe():
        fd = opened()
        for offset in [0, 10, 15, 20, 100, 1 << 40]:
            show(blocker, fd, offset, 1)
            show(fcntl.lockf, fd, fcntl.LOCK_SH | NOW, 1, offset)

    fd = opened()
    fcntl.lockf(fd, fcntl.LOCK_EX, 10, 10)
    fcntl.lockf(fd, fcntl.LOCK_SH, 0, 100)
    show(fcntl.lockf, opened(), fcntl.LOCK_EX | NOW, 5, 12)
    in_child(probe)
    fcntl.lockf(fd, fcntl.LOCK_UN, 2, 14)
    in_child(probe)
    os.close(opened())
    in_child(probe)
    fcntl.lockf(fd, fcntl.LOCK_EX)
    is_interrupted(lambda fd: fcntl.lockf(fd, fcntl.LOCK_EX))
    waits_until(lambda: os.close(fd), lambda fd: fcntl.lockf(fd, fcntl.LOCK_EX))
    one, two = opened(), opened()
    show(ofd_lock, one, fcntl.F_WRLCK)
    os.close(os.dup(one))
    show(ofd_lock, two, fcntl.F_RDLCK)
